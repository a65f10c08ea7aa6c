//! Writes what `scripts/calibrate_fit.py` needs of one mask to the standard output, as 32-bit floats.

use std::io::Write;

use segmesh::{ReadOptions, Segmentation};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [_, mask, count] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: fit_samples MASK COUNT".into());
    };
    let object = Segmentation::read(mask, &ReadOptions::default())?;
    let rows = segmesh::internals::fit_samples(&object, count.parse()?)?;
    Ok(std::io::stdout().write_all(bytemuck::cast_slice(&rows.concat()))?)
}
