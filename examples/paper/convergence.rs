//! How the sweeps converge, beside the two methods that do not iterate.

use std::path::Path;

use segmesh::Method;

use crate::plot::{Line, Panel, figure};
use crate::shape::{SPHERE, settings};
use crate::{Result, table};

const ITERATIONS: [usize; 6] = [1, 2, 10, 25, 50, 100];

pub fn run(folder: &Path) -> Result {
    table("ℓ1 by iteration", "h | `exact` | `sweep`, 1 | 2 | 10 | 25 | 50 | 100 | `smooth`");
    let mut panels = [
        Panel::logarithmic("Iteration", "Mean change E of a sweep (mm)"),
        Panel::logarithmic("Iteration", "ℓ1 error at h = 1 (mm)"),
    ];
    for h in [4.0, 2.0, 1.0] {
        let (mut errors, mut changes) = (Vec::new(), Vec::new());
        for iterations in ITERATIONS {
            let mut settings = settings(Method::Sweep);
            settings.iterations = iterations;
            let trial = SPHERE.trial(h, &settings)?;
            errors.push((iterations as f64, trial.plain[0]));
            changes =
                serde_json::from_value(serde_json::to_value(trial.summary)?["solver"]["errors_mm"].take())?;
        }
        let (exact, smooth) = (
            SPHERE.trial(h, &settings(Method::Exact))?.plain[0],
            SPHERE.trial(h, &settings(Method::Smooth))?.plain[0],
        );
        let cells: Vec<_> = errors.iter().map(|(_, error)| format!("{error:.3}")).collect();
        println!("| {h} | {exact:.3} | {} | {smooth:.3} |", cells.join(" | "));
        panels[0].lines.push(Line {
            name: format!("sweep, h = {h}"),
            points: (1..).map(f64::from).zip(changes).collect(),
        });
        let level = |error| vec![(1.0, error), (100.0, error)];
        let lines = [("exact", level(exact)), ("sweep", errors), ("smooth", level(smooth))];
        panels[1].lines = lines.map(|(name, points)| Line { name: name.into(), points }).into();
    }
    figure(&folder.join("convergence.svg"), &panels)
}
