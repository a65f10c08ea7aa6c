//! Removes unfinished outputs when the process is told to stop.

use crate::write::staging;

/// Watches for the signals that end a run. Where that cannot be set up, the run goes on unwatched.
#[cfg(unix)]
pub fn watch() {
    use std::io::IsTerminal;

    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};

    // `nohup` takes the output off the terminal, and its run must outlive a hang-up.
    let hang_up = std::io::stderr().is_terminal().then_some(SIGHUP);
    let watch = || {
        let mut signals =
            signal_hook::iterator::Signals::new([SIGINT, SIGTERM, SIGXFSZ].into_iter().chain(hang_up))?;
        std::thread::Builder::new().spawn(move || {
            // Past a limit on file size, the write fails too, and is reported like any other.
            if let Some(signal) = signals.forever().find(|&signal| signal != SIGXFSZ) {
                let _no_new_files = staging::abandon();
                // Dying by the signal itself lets a calling shell stop its loop.
                _ = signal_hook::low_level::emulate_default_handler(signal);
            }
        })
    };
    _ = watch();
}

/// Watches for Ctrl-C. Where that cannot be set up, the run goes on unwatched.
#[cfg(not(unix))]
pub fn watch() {
    _ = ctrlc::set_handler(|| {
        let _no_new_files = staging::abandon();
        std::process::exit(130)
    });
}
