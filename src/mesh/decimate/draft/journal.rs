//! The draft's collapses, kept so that those in one place can be taken back.

use crate::mesh::decimate::links::{Links, MAX_VALENCE};
use crate::parallel::filled;

const NONE: u32 = u32::MAX;

/// A collapse is known by the vertex that it removed.
pub struct Journal {
    /// For each triangle, the last collapse that moved or removed it.
    last: Vec<u32>,
    /// The half-edges that left each removed vertex, from the collapsed one on, each with its triangle's collapse
    /// before this one.
    fans: Vec<[u32; 2]>,
    /// For each removed vertex, where its fan starts, and how long it is.
    starts: Vec<usize>,
    lengths: Vec<u8>,
}

impl Journal {
    pub fn new(vertices: usize, triangles: usize) -> Self {
        Self {
            last: filled(triangles, NONE),
            fans: Vec::with_capacity(6 * vertices),
            starts: filled(vertices, 0),
            lengths: vec![0; vertices],
        }
    }

    #[inline]
    pub fn record(&mut self, vertex: u32, fan: &[u32]) {
        (self.starts[vertex as usize], self.lengths[vertex as usize]) = (self.fans.len(), fan.len() as u8);
        let last = &mut self.last;
        self.fans
            .extend(fan.iter().map(|&edge| [edge, std::mem::replace(&mut last[edge as usize / 3], vertex)]));
    }

    /// The collapse that made a triangle as it is, unless it is one of the full mesh's.
    pub fn maker(&self, triangle: u32) -> Option<u32> {
        Some(self.last[triangle as usize]).filter(|&vertex| vertex != NONE)
    }

    /// Brings a vertex back, after those whose collapses built on its own. Tells `restored` of each one's fan.
    pub fn undo(&mut self, links: &mut Links, vertex: u32, restored: &mut impl FnMut(&Links, &[u32])) {
        if links.has(vertex) {
            return;
        }
        let (start, length) = (self.starts[vertex as usize], usize::from(self.lengths[vertex as usize]));
        let mut buffer = [0; MAX_VALENCE];
        buffer.iter_mut().zip(&self.fans[start..start + length]).for_each(|(edge, entry)| *edge = entry[0]);
        let fan = &buffer[..length];
        for &moved in &fan[1..length - 1] {
            while let Some(later) = self.maker(moved / 3).filter(|&later| later != vertex) {
                self.undo(links, later, restored);
            }
        }
        links.split(vertex, fan);
        for &[edge, before] in &self.fans[start..start + length] {
            self.last[edge as usize / 3] = before;
        }
        restored(links, fan);
    }
}
