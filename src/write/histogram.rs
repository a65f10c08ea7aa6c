//! The curvature histograms, as a table and as a plot.

use std::fmt::Write as _;

use crate::measure::{Histogram, round_step};
use crate::mesh::Quantity;
use crate::text::{escape_markup, significant};

/// The size of one panel and of its plot area, and that area's corner, in SVG units.
const PANEL: [f64; 2] = [440.0, 330.0];
const PLOT: [f64; 2] = [350.0, 230.0];
const CORNER: [f64; 2] = [68.0, 44.0];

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

/// Round values between `low` and `high`, with their labels.
fn ticks(low: f64, high: f64) -> impl Iterator<Item = (f64, String)> {
    let (digit, exponent) = round_step((high - low) / 6.0);
    let step = f64::from(digit) * 10_f64.powi(exponent);
    ((low / step).ceil() as i64..=(high / step).floor() as i64).map(move |i| {
        let label = match exponent {
            _ if i == 0 => "0".to_owned(),
            -4..=4 => format!("{:.*}", (-exponent).max(0) as usize, i as f64 * step),
            _ => format!("{}e{exponent}", i * i64::from(digit)),
        };
        (i as f64 * step, label.replace('-', "−"))
    })
}

fn panel(svg: &mut String, histogram: &Histogram, quantity: Quantity) -> std::fmt::Result {
    let (bins, [width, height]) = (histogram.areas.len(), PLOT);
    // The outer bins are drawn as wide as the others.
    let step = histogram.edges[2] - histogram.edges[1];
    let (low, high) = (histogram.edges[1] - step, histogram.edges[bins - 1] + step);
    let top = 1.05 * histogram.areas.iter().copied().reduce(f64::max).filter(|&top| top > 0.0).unwrap_or(1.0);
    let (x, y) = (|value: f64| width * (value - low) / (high - low), |area: f64| height * (1.0 - area / top));

    for (area, label) in ticks(0.0, top) {
        let y = y(area);
        writeln!(
            svg,
            r##"<path d="M0 {y:.1}H{width}" stroke="#e4e4e4"/><path d="M-4 {y:.1}H0" stroke="#222"/>"##
        )?;
        writeln!(svg, r#"<text x="-7" y="{:.1}" text-anchor="end">{label}</text>"#, y + 4.0)?;
    }
    for (range, fill) in [(0..1, "#b4b4b4"), (1..bins - 1, "#3d6ea8"), (bins - 1..bins, "#b4b4b4")] {
        let edge = |bin: usize| width * bin as f64 / bins as f64;
        write!(svg, r#"<path fill="{fill}" d="M{:.2} {height}"#, edge(range.start))?;
        range
            .into_iter()
            .try_for_each(|bin| write!(svg, "V{:.2}H{:.2}", y(histogram.areas[bin]), edge(bin + 1)))?;
        writeln!(svg, r#"V{height}Z"/>"#)?;
    }
    for (value, label) in ticks(low, high) {
        let x = x(value);
        write!(svg, r##"<path d="M{x:.1} {height}v4" stroke="#222"/>"##)?;
        writeln!(svg, r#"<text x="{x:.1}" y="{}" text-anchor="middle">{label}</text>"#, height + 18.0)?;
    }
    writeln!(svg, r##"<path d="M0 0V{height}H{width}" fill="none" stroke="#222"/>"##)?;
    writeln!(
        svg,
        r#"<text x="{}" y="{}" text-anchor="middle" font-size="13">{}</text>"#,
        width / 2.0,
        height + 40.0,
        quantity.title()
    )?;
    writeln!(
        svg,
        r#"<text transform="translate(-52 {}) rotate(-90)" text-anchor="middle" font-size="13">Area (mm²)</text>"#,
        height / 2.0
    )?;
    let step = significant(step, 1).replace('-', "−");
    writeln!(
        svg,
        r##"<text x="{width}" y="-6" text-anchor="end" font-size="10" fill="#666">bin width {step}; grey bins hold the tails</text>"##
    )
}

/// Both histograms side by side, as an SVG element.
pub fn svg(histograms: &[Histogram; 2], title: &str) -> String {
    let (width, height, title) = (2.0 * PANEL[0], PANEL[1], escape_markup(title));
    let mut svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {width} {height}\" \
         font-family=\"Helvetica, Arial, sans-serif\" font-size=\"12\" fill=\"#222\">\n<title>{title}</title>\n\
         <rect width=\"{width}\" height=\"{height}\" fill=\"white\"/>\n<text x=\"{}\" y=\"20\" font-size=\"14\">{title}</text>\n",
        CORNER[0]
    );
    for (i, (histogram, quantity)) in histograms.iter().zip([Quantity::Mean, Quantity::Gaussian]).enumerate()
    {
        svg += &format!("<g transform=\"translate({} {})\">\n", CORNER[0] + i as f64 * PANEL[0], CORNER[1]);
        panel(&mut svg, histogram, quantity).expect("writing to a string does not fail");
        svg += "</g>\n";
    }
    svg + "</svg>\n"
}
