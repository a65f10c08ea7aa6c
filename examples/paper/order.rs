//! The order of accuracy: the paper's Table I, and `smooth` down to fine grids.

use std::path::Path;

use segmesh::{Length, Method};

use crate::plot::{Line, Panel, figure};
use crate::shape::{SPHERE, Shape, settings};
use crate::{METHODS, Result, table};

const SPACINGS: [f64; 5] = [4.0, 2.0, 1.0, 0.5, 0.25];
const POSES: u64 = 3;

pub fn table_one() -> Result {
    table("Table I", "Method | h | ℓ1 | Order | ℓ∞ | Order | Corrected ℓ1 | Order | Corrected ℓ∞ | Order");
    for method in METHODS {
        let mut last = None;
        for h in [8.0, 4.0, 2.0, 1.0] {
            let trial = SPHERE.trial(h, &settings(method))?;
            let norms = [trial.plain, trial.corrected].concat();
            let order = |i: usize| {
                last.as_ref()
                    .map_or(String::new(), |last: &Vec<f64>| format!("{:.2}", (last[i] / norms[i]).log2()))
            };
            let cells: Vec<_> = (0..4).map(|i| format!("{:.3} | {}", norms[i], order(i))).collect();
            println!("| `{method}` | {h} | {} |", cells.join(" | "));
            last = Some(norms);
        }
    }
    Ok(())
}

/// The least-squares slope of log error against log h.
fn slope(errors: &[f64]) -> f64 {
    let logs = SPACINGS.map(f64::ln);
    let centred = logs.map(|log| log - logs.iter().sum::<f64>() / logs.len() as f64);
    centred.iter().zip(errors).map(|(x, error)| x * error.ln()).sum::<f64>()
        / centred.iter().map(|x| x * x).sum::<f64>()
}

pub fn of_smooth(folder: &Path) -> Result {
    table("Order of smooth", "Shape | Scale | Error | h = 4 | 2 | 1 | 0.5 | 0.25 | Order");
    let mut panels = [
        Panel::logarithmic("h (mm)", "ℓ1 error of φ (mm)"),
        Panel::logarithmic("h (mm)", "RMS error of H (%)"),
    ];
    for (name, shape) in [("Sphere", SPHERE), ("Torus", Shape { major: 24.0, minor: 10.0, ..SPHERE })] {
        for (scale_name, scale) in [("4 voxels", Length::Voxels(4.0)), ("8 mm", Length::Mm(8.0))] {
            let mut settings = settings(Method::Smooth);
            settings.smoothing = scale;
            let mut errors = [[0.0; SPACINGS.len()]; 2];
            for (i, seed) in (0..SPACINGS.len()).flat_map(|i| (0..POSES).map(move |seed| (i, seed))) {
                let trial = shape.posed(SPACINGS[i], seed).trial(SPACINGS[i], &settings)?;
                errors[0][i] += trial.plain[0] / POSES as f64;
                errors[1][i] += 100.0 * trial.mean_curvature / POSES as f64;
            }
            for ((errors, panel), (quantity, digits)) in
                errors.iter().zip(&mut panels).zip([("ℓ1, mm", 4), ("H, %", 2)])
            {
                let cells = errors.map(|error| format!("{error:.digits$}")).join(" | ");
                println!("| {name} | {scale_name} | {quantity} | {cells} | {:.2} |", slope(errors));
                panel.lines.push(Line {
                    name: format!("{name}, {scale_name}"),
                    points: SPACINGS.into_iter().zip(*errors).collect(),
                });
            }
        }
    }
    figure(&folder.join("order.svg"), &panels)
}
