//! The curvature histograms, as a table and as a plot.

use std::fmt::Write as _;

use super::plot::{Axes, PLOT, two_panels};
use crate::measure::Histogram;
use crate::mesh::Quantity;
use crate::text::significant;

#[cfg(feature = "cli")]
pub fn write_csv(histograms: &[Histogram; 2], out: &mut impl std::io::Write) -> std::io::Result<()> {
    let mut table = csv::Writer::from_writer(out);
    table.write_record(["curvature", "low", "high", "area_mm2", "vertices"])?;
    for (name, histogram) in ["mean", "gaussian"].into_iter().zip(histograms) {
        for (bin, edges) in histogram.edges.windows(2).enumerate() {
            table.serialize((name, edges[0], edges[1], histogram.areas[bin], histogram.vertices[bin]))?;
        }
    }
    table.flush()
}

fn panel(svg: &mut String, histogram: &Histogram, quantity: Quantity) -> std::fmt::Result {
    let (bins, [width, height]) = (histogram.areas.len(), PLOT);
    // The outer bins are drawn as wide as the others.
    let step = histogram.edges[2] - histogram.edges[1];
    let (low, high) = (histogram.edges[1] - step, histogram.edges[bins - 1] + step);
    let axes = Axes::new(low, high, histogram.areas.iter().copied());
    axes.draw_levels(svg)?;
    for (range, fill) in [(0..1, "#b4b4b4"), (1..bins - 1, "#3d6ea8"), (bins - 1..bins, "#b4b4b4")] {
        let edge = |bin: usize| width * bin as f64 / bins as f64;
        write!(svg, r#"<path fill="{fill}" d="M{:.2} {height}"#, edge(range.start))?;
        range
            .into_iter()
            .try_for_each(|bin| write!(svg, "V{:.2}H{:.2}", axes.y(histogram.areas[bin]), edge(bin + 1)))?;
        writeln!(svg, r#"V{height}Z"/>"#)?;
    }
    axes.draw_frame(svg, quantity.title(), "Area (mm²)")?;
    let step = significant(step, 1).replace('-', "−");
    writeln!(
        svg,
        r##"<text x="{width}" y="-6" text-anchor="end" font-size="10" fill="#666">bin width {step}; grey bins hold the tails</text>"##
    )
}

/// Both histograms side by side, as an SVG element.
pub fn svg(histograms: &[Histogram; 2], title: &str) -> String {
    two_panels(title, |svg, i| panel(svg, &histograms[i], [Quantity::Mean, Quantity::Gaussian][i]))
}
