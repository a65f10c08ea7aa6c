//! Writes what `scripts/calibrate_fit.py` needs of one mask or grey image to the standard output, as 32-bit floats.

use std::io::Write;

use segmesh::{ReadOptions, Segmentation, Selection};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [_, image, count] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: fit_samples IMAGE COUNT".into());
    };
    let mut options = ReadOptions::default();
    options.selection = Selection::Threshold(0.5);
    let object = Segmentation::read(image, &options)?;
    let rows = segmesh::internals::fit_samples(&object, count.parse()?)?;
    Ok(std::io::stdout().write_all(bytemuck::cast_slice(&rows.concat()))?)
}
