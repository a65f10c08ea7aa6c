//! The segments that 3D Slicer describes in a NRRD header.

use std::collections::BTreeSet;

use crate::Result;
use crate::read::faults::corrupt;
use crate::read::legend::Legend;
use crate::read::payload::Layers;
use crate::read::text::Table;

/// Each segment keeps its value as its label, unless an earlier one in another layer has it.
pub(super) fn segments(pairs: &Table, layers: Layers, warnings: &mut Vec<String>) -> Result<Legend> {
    let (Layers::Interleaved(layer_count) | Layers::Stacked(layer_count)) = layers;
    let mut found = Vec::new();
    for index in 0.. {
        let key = |field: &str| format!("Segment{index}_{field}");
        let Some(name) = pairs.get(&key("Name"))?.or(pairs.get(&key("ID"))?) else { break };
        // Before segments could share a layer, each had its own and the value 1.
        let value: Option<i32> = pairs.number(&key("LabelValue"))?;
        let layer = pairs.number(&key("Layer"))?.unwrap_or(if value.is_some() { 0 } else { index });
        if layer >= layer_count {
            return Err(corrupt(format!("segment {index} lies in layer {layer}, which it does not have")));
        }
        found.push((layer, i64::from(value.unwrap_or(1)), name));
    }
    found.sort_by_key(|&(layer, ..)| layer);
    let mut legend = Legend::default();
    let (mut taken, mut moved) = (BTreeSet::new(), Vec::new());
    let mut last = found.iter().map(|&(_, value, _)| value).fold(0, i64::max);
    for (layer, value, name) in found {
        let label = *legend.numbers.entry((layer, value)).or_insert_with(|| {
            if taken.insert(value) {
                return value;
            }
            last += 1;
            moved.push(last);
            last
        });
        legend.name(label, &name.replace("\\\\", "\\"));
    }
    if !moved.is_empty() {
        warnings.push(format!(
            "Segments in different layers share a value, so these have new numbers: {}.",
            legend.list(&moved)
        ));
    }
    if pairs
        .numbers::<i64>("Segmentation_ReferenceImageExtentOffset", 3)?
        .is_some_and(|offset| offset != [0; 3])
    {
        warnings.push("The segmentation is cropped from its scan, so where a segment meets the crop, its surface counts as a cut. \
             Save it from 3D Slicer without cropping to the minimum extent.".into());
    }
    Ok(legend)
}
