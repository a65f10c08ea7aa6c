//! A mask that was painted on only every few slices, and never filled in.

use std::ops::Range;

use super::artefact::{Artefact, Fault};
use super::profile::Stack;

/// A painted layer has at most this many slices...
const MAX_THICKNESS: usize = 2;
/// ...and the next is at most this many empty slices away.
const MAX_GAP: usize = 20;
/// A layer with fewer voxels in a slice may be a few specks.
const MIN_VOXELS: u32 = 12;
/// A stretch needs this many larger layers, or two if the object has no other layer.
const MIN_LAYERS: usize = 3;

/// The runs of slices that are not empty.
fn layers(stack: &Stack) -> Vec<Range<usize>> {
    let painted = Vec::from_iter(stack.bounds.range(stack.axis).filter(|&k| stack.at(k, 0).area > 0));
    painted.chunk_by(|a, b| a + 1 == *b).map(|run| run[0]..run[0] + run.len()).collect()
}

/// Each stretch of thin layers.
pub fn stretches<'a>(stack: &'a Stack<'a>) -> impl Iterator<Item = Artefact<'a>> {
    let all = layers(stack);
    let follows = |a: &Range<usize>, b: &Range<usize>| {
        a.len().max(b.len()) <= MAX_THICKNESS && b.start - a.end <= MAX_GAP
    };
    let fullest = |slices: &Range<usize>| slices.clone().map(|k| stack.at(k, 0).area).max().unwrap_or(0);
    let artefact = |layers: &[Range<usize>]| {
        let slices = layers[0].start..layers[layers.len() - 1].end;
        let large = layers.iter().filter(|layer| fullest(layer) >= MIN_VOXELS).count();
        let fault = Fault::Sparse(layers.iter().map(Range::len).sum());
        let least = if layers.len() == all.len() { 2 } else { MIN_LAYERS };
        (large >= least).then(|| Artefact { stack, voxels: fullest(&slices), slices, fault })
    };
    Vec::from_iter(all.chunk_by(follows).filter_map(artefact)).into_iter()
}
