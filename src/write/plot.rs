//! What the SVG plots share: two panels side by side, each with its axes.

use std::fmt::{Result, Write as _};

use crate::measure::round_step;
use crate::text::escape_markup;

/// The size of one panel and of its plot area, and that area's corner, in SVG units.
const PANEL: [f64; 2] = [440.0, 330.0];
pub const PLOT: [f64; 2] = [350.0, 230.0];
const CORNER: [f64; 2] = [68.0, 44.0];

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

/// x runs from `low` to `high`, and y from 0 to `top`.
pub struct Axes {
    pub low: f64,
    pub high: f64,
    pub top: f64,
}

impl Axes {
    /// With room above the greatest of `values`.
    pub fn new(low: f64, high: f64, values: impl Iterator<Item = f64>) -> Self {
        Self { low, high, top: 1.05 * values.reduce(f64::max).filter(|&top| top > 0.0).unwrap_or(1.0) }
    }

    pub fn x(&self, value: f64) -> f64 {
        PLOT[0] * (value - self.low) / (self.high - self.low)
    }

    pub fn y(&self, value: f64) -> f64 {
        PLOT[1] * (1.0 - value / self.top)
    }

    /// What lies behind the data: the levels of y.
    pub fn draw_levels(&self, svg: &mut String) -> Result {
        let width = PLOT[0];
        for (value, label) in ticks(0.0, self.top) {
            let y = self.y(value);
            writeln!(
                svg,
                r##"<path d="M0 {y:.1}H{width}" stroke="#e4e4e4"/><path d="M-4 {y:.1}H0" stroke="#222"/>"##
            )?;
            writeln!(svg, r#"<text x="-7" y="{:.1}" text-anchor="end">{label}</text>"#, y + 4.0)?;
        }
        Ok(())
    }

    /// What lies over the data: both axes, with their titles.
    pub fn draw_frame(&self, svg: &mut String, x_title: &str, y_title: &str) -> Result {
        let [width, height] = PLOT;
        for (value, label) in ticks(self.low, self.high) {
            let x = self.x(value);
            write!(svg, r##"<path d="M{x:.1} {height}v4" stroke="#222"/>"##)?;
            writeln!(svg, r#"<text x="{x:.1}" y="{}" text-anchor="middle">{label}</text>"#, height + 18.0)?;
        }
        writeln!(svg, r##"<path d="M0 0V{height}H{width}" fill="none" stroke="#222"/>"##)?;
        writeln!(
            svg,
            r#"<text x="{}" y="{}" text-anchor="middle" font-size="13">{x_title}</text>"#,
            width / 2.0,
            height + 40.0,
        )?;
        writeln!(
            svg,
            r#"<text transform="translate(-52 {}) rotate(-90)" text-anchor="middle" font-size="13">{y_title}</text>"#,
            height / 2.0
        )
    }
}

/// An SVG element in which `panel` draws panels 0 and 1, each from the corner of its plot area.
pub fn two_panels(title: &str, panel: impl Fn(&mut String, usize) -> Result) -> String {
    let (width, height, title) = (2.0 * PANEL[0], PANEL[1], escape_markup(title));
    let mut svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {width} {height}\" \
         font-family=\"Helvetica, Arial, sans-serif\" font-size=\"12\" fill=\"#222\">\n<title>{title}</title>\n\
         <rect width=\"{width}\" height=\"{height}\" fill=\"white\"/>\n<text x=\"{}\" y=\"20\" font-size=\"14\">{title}</text>\n",
        CORNER[0]
    );
    for i in 0..2 {
        svg += &format!("<g transform=\"translate({} {})\">\n", CORNER[0] + i as f64 * PANEL[0], CORNER[1]);
        panel(&mut svg, i).expect("writing to a string does not fail");
        svg += "</g>\n";
    }
    svg + "</svg>\n"
}
