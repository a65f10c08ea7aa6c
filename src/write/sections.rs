//! The sections across a bone, as a table and as a plot.

use std::fmt::Write as _;

use super::plot::{Axes, PLOT, two_panels};
use crate::morphometry::{Section, Sections};

/// A name, and its value in a section that has one.
type Series = (&'static str, fn(&Section) -> Option<f64>);

const AREAS: [Series; 3] = [
    ("Total", |row| Some(row.total_area_mm2)),
    ("Bone", |row| Some(row.area_mm2)),
    ("Cortex", |row| row.cortical_area_mm2),
];
const MOMENTS: [Series; 3] =
    [("J", |row| Some(row.j_mm4)), ("Imax", |row| Some(row.i_max_mm4)), ("Imin", |row| Some(row.i_min_mm4))];
/// They differ in lightness too.
const COLOURS: [&str; 3] = ["#222", "#3d6ea8", "#e08a1e"];
/// The width of an entry of the legend, in SVG units.
const LEGEND: f64 = 72.0;
/// Rows this many times further apart than the nearest two have sections missing between them.
const GAP: f64 = 1.5;

/// The fields of [`Section`], then the axis.
#[cfg(feature = "cli")]
const COLUMNS: &str = "position_mm,area_mm2,total_area_mm2,cortical_area_mm2,perimeter_mm,convex_perimeter_mm,\
                       i_min_mm4,i_max_mm4,j_mm4,z_min_mm3,z_max_mm3,z_polar_mm3,major_width_mm,minor_width_mm,\
                       major_angle_degrees,centroid_x_mm,centroid_y_mm,centroid_z_mm,grazed_mm,axis_x,axis_y,axis_z";

#[cfg(feature = "cli")]
pub fn write_csv(sections: &Sections, out: &mut impl std::io::Write) -> std::io::Result<()> {
    let mut table = csv::WriterBuilder::new().has_headers(false).from_writer(out);
    table.write_record(COLUMNS.split(','))?;
    sections.rows.iter().try_for_each(|row| table.serialize((row, sections.axis)))?;
    table.flush()
}

/// `rows` is not empty.
fn panel(svg: &mut String, rows: &[Section], series: &[Series], title: &str) -> std::fmt::Result {
    let (first, last) = (rows[0].position_mm, rows[rows.len() - 1].position_mm);
    let steps = rows.windows(2).map(|pair| pair[1].position_mm - pair[0].position_mm);
    let step = steps.reduce(f64::min).unwrap_or(first);
    let values = series.iter().flat_map(|(_, value)| rows.iter().filter_map(value));
    let axes = Axes::new(0.0, last + step / 2.0, values);
    axes.draw_levels(svg)?;
    let shown =
        Vec::from_iter(series.iter().zip(COLOURS).filter(|((_, value), _)| value(&rows[0]).is_some()));
    for (i, &((name, value), colour)) in shown.iter().enumerate() {
        let pen = format!(r#"fill="none" stroke="{colour}" stroke-width="2" stroke-linecap="round""#);
        write!(svg, r#"<path {pen} stroke-linejoin="round" d=""#)?;
        for run in rows.chunk_by(|a, b| b.position_mm - a.position_mm < GAP * step) {
            let point =
                |row: &Section| Some(format!("{:.1} {:.1}", axes.x(row.position_mm), axes.y(value(row)?)));
            // A last step of no length shows a lone section as a dot.
            write!(svg, "M{}h0", Vec::from_iter(run.iter().filter_map(point)).join("L"))?;
        }
        let left = PLOT[0] - LEGEND * (shown.len() - i) as f64;
        writeln!(
            svg,
            r#""/><path {pen} d="M{left} -10h16"/><text x="{}" y="-6">{name}</text>"#,
            left + 21.0
        )?;
    }
    axes.draw_frame(svg, "Position along the axis (mm)", title)
}

/// The areas and the moments side by side, as an SVG element. None if no section is whole.
pub fn svg(sections: &Sections, title: &str) -> Option<String> {
    let panels = [(AREAS, "Area (mm²)"), (MOMENTS, "Second moment (mm⁴)")];
    let draw = |svg: &mut String, i: usize| panel(svg, &sections.rows, &panels[i].0, panels[i].1);
    (!sections.rows.is_empty()).then(|| two_panels(title, draw))
}
