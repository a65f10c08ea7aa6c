//! Progress on a terminal, and the time of each stage.

use std::io::{IsTerminal, Write};
use std::sync::{Mutex, mpsc};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use crate::Result;
use crate::parallel::lock;
use crate::progress::Progress;

/// Work shorter than this shows no progress.
const PATIENCE: Duration = Duration::from_millis(300);
const TICK: Duration = Duration::from_millis(100);

pub struct Terminal {
    bar: ProgressBar,
    /// Dropping the sender stops the thread that draws the bar.
    drawer: Mutex<Option<(mpsc::Sender<()>, std::thread::JoinHandle<()>)>>,
    start: Instant,
    stages: Mutex<Vec<(&'static str, Duration)>>,
}

impl Terminal {
    /// A spinner for one input, or a bar over several.
    pub fn new(quiet: bool, inputs: usize) -> Self {
        let bar = ProgressBar::with_draw_target(Some(inputs as u64), ProgressDrawTarget::hidden());
        let drawer = (!quiet && std::io::stderr().is_terminal()).then(|| {
            let template = if inputs > 1 {
                "{bar:30} {pos}/{len} inputs, {elapsed}, about {eta} left"
            } else {
                "{spinner} {elapsed} {msg}"
            };
            bar.set_style(ProgressStyle::with_template(template).expect("the template is valid"));
            let (bar, (stop, stopped)) = (bar.clone(), mpsc::channel());
            let draw = move || {
                let running = |wait| stopped.recv_timeout(wait) == Err(mpsc::RecvTimeoutError::Timeout);
                if running(PATIENCE) {
                    bar.set_draw_target(ProgressDrawTarget::stderr());
                    while running(TICK) {
                        bar.tick();
                    }
                    bar.finish_and_clear();
                }
            };
            (stop, std::thread::spawn(draw))
        });
        Self { bar, drawer: Mutex::new(drawer), start: Instant::now(), stages: Mutex::default() }
    }

    /// Prints something without tearing the bar.
    pub fn aside(&self, print: impl FnOnce()) {
        self.bar.suspend(print);
    }

    /// One more input is done.
    pub fn advance(&self) {
        self.bar.inc(1);
    }

    /// Takes the progress off the screen for good.
    pub fn clear(&self) {
        if let Some((stop, drawer)) = lock(&self.drawer).take() {
            drop(stop);
            _ = drawer.join();
        }
    }

    /// The times of objects that ran side by side add up.
    pub fn print_timings(&self) {
        let stages = lock(&self.stages);
        for (stage, took) in stages.iter().chain([&("total", self.start.elapsed())]) {
            _ = writeln!(std::io::stderr(), "{stage:<12}{:>10.1} ms", 1e3 * took.as_secs_f64());
        }
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        self.clear();
    }
}

impl Progress for Terminal {
    fn begin(&self, what: &str) -> Result<()> {
        self.bar.set_message(what.to_owned());
        Ok(())
    }

    fn end(&self, stage: &'static str, took: Duration) {
        let mut stages = lock(&self.stages);
        match stages.iter_mut().find(|(name, _)| *name == stage) {
            Some((_, total)) => *total += took,
            None => stages.push((stage, took)),
        }
    }
}
