//! Line plots, side by side in an SVG file.

use std::ops::Range;
use std::path::Path;

use plotters::coord::Shift;
use plotters::coord::ranged1d::{AsRangedCoord, ValueFormatter};
use plotters::prelude::*;

use crate::Result;

const COLOURS: [RGBColor; 4] =
    [RGBColor(130, 130, 130), RGBColor(221, 132, 38), RGBColor(38, 96, 170), RGBColor(40, 150, 110)];

pub struct Line {
    pub name: String,
    pub points: Vec<(f64, f64)>,
}

pub struct Panel {
    titles: [&'static str; 2],
    logarithmic: bool,
    pub lines: Vec<Line>,
}

impl Panel {
    pub fn linear(x: &'static str, y: &'static str) -> Self {
        Self { titles: [x, y], logarithmic: false, lines: Vec::new() }
    }

    pub fn logarithmic(x: &'static str, y: &'static str) -> Self {
        Self { logarithmic: true, ..Self::linear(x, y) }
    }

    fn extent(&self, coordinate: fn(&(f64, f64)) -> f64) -> Range<f64> {
        let values = self.lines.iter().flat_map(|line| &line.points).map(coordinate);
        values.clone().fold(f64::MAX, f64::min)..values.fold(f64::MIN, f64::max)
    }

    fn draw<A>(&self, area: &DrawingArea<SVGBackend, Shift>, x: A, y: A) -> Result
    where
        A: AsRangedCoord<Value = f64, CoordDescType: ValueFormatter<f64>>,
    {
        let mut chart = ChartBuilder::on(area)
            .margin(16)
            .x_label_area_size(44)
            .y_label_area_size(64)
            .build_cartesian_2d(x, y)?;
        let (font, label) =
            (("sans-serif", 15), |value: &f64| ((value * 1e6).round() / 1e6 + 0.0).to_string());
        let mut mesh = chart.configure_mesh();
        mesh.x_desc(self.titles[0])
            .y_desc(self.titles[1])
            .label_style(font)
            .x_label_formatter(&label)
            .y_label_formatter(&label);
        mesh.x_labels(7).y_labels(7).bold_line_style(BLACK.mix(0.12)).max_light_lines(0).draw()?;
        for (line, colour) in self.lines.iter().zip(COLOURS.map(|colour| colour.stroke_width(2))) {
            let series = chart.draw_series(LineSeries::new(line.points.iter().copied(), colour))?;
            series.label(&line.name).legend(move |(x, y)| PathElement::new([(x, y), (x + 18, y)], colour));
        }
        let mut legend = chart.configure_series_labels();
        Ok(legend
            .position(SeriesLabelPosition::UpperLeft)
            .label_font(font)
            .background_style(WHITE.mix(0.8))
            .draw()?)
    }
}

pub fn figure(path: &Path, panels: &[Panel]) -> Result {
    let root = SVGBackend::new(path, (460 * panels.len() as u32, 380)).into_drawing_area();
    root.fill(&WHITE)?;
    for (panel, area) in panels.iter().zip(root.split_evenly((1, panels.len()))) {
        let (x, y) = (panel.extent(|point| point.0), panel.extent(|point| point.1));
        if panel.logarithmic {
            // Less than two decades would have too few labels at powers of ten.
            let base = |range: &Range<f64>| {
                if range.end < 99.0 * range.start && range.start > 0.2 { 2.0 } else { 10.0 }
            };
            let (x_base, y_base) = (base(&x), base(&y));
            panel.draw(
                &area,
                x.log_scale().base(x_base),
                (y.start / 1.5..y.end * 5.0).log_scale().base(y_base),
            )?;
        } else {
            panel.draw(&area, x, 0.0..y.end * 1.05)?;
        }
    }
    Ok(root.present()?)
}
