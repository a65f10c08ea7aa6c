//! The lines where walls meet, laid end to end, so that one number says where a point lies on them.

use rustc_hash::FxHashMap;

use super::source::{Foot, Source};
use crate::mesh::complex::Role;

/// For each edge of a line, both ways, the mileage at its first vertex. A corner has one for each of its lines.
pub type Mileages = FxHashMap<[u32; 2], f64>;

#[derive(Default)]
pub struct Lines {
    /// The mileage and the number of each vertex, ascending.
    stops: Vec<(f64, u32)>,
    pub mileages: Mileages,
}

/// The far ends of the lines' edges at a vertex.
fn branches(source: &Source, vertex: u32) -> Vec<u32> {
    let sides = source.fans.leaving(vertex).iter().flat_map(|&triangle| {
        source.triangles[triangle as usize].map(|other| (other, source.walls[triangle as usize]))
    });
    let mut sides = Vec::from_iter(sides.filter(|side| side.0 != vertex));
    sides.sort_unstable();
    sides.dedup();
    sides.chunk_by(|a, b| a.0 == b.0).filter(|walls| walls.len() > 1).map(|walls| walls[0].0).collect()
}

impl Lines {
    /// A line that closes on itself gets a corner in `roles`, at which it starts and ends.
    pub fn new(source: &Source, roles: &mut [Role]) -> Self {
        let mut lines = Self::default();
        for vertex in (0..roles.len() as u32).filter(|&vertex| roles[vertex as usize] == Role::Corner) {
            branches(source, vertex).into_iter().for_each(|next| lines.follow(source, roles, [vertex, next]));
        }
        for vertex in 0..roles.len() as u32 {
            if let Role::Line([next, _]) = roles[vertex as usize]
                && !lines.mileages.contains_key(&[vertex, next])
            {
                roles[vertex as usize] = Role::Corner;
                lines.follow(source, roles, [vertex, next]);
            }
        }
        lines
    }

    /// Adds the line that leaves a corner by this edge, unless it is here already.
    fn follow(&mut self, source: &Source, roles: &[Role], [mut from, mut to]: [u32; 2]) {
        if self.mileages.contains_key(&[from, to]) {
            return;
        }
        let mut mileage = self.stops.last().map_or(0.0, |last| last.0 + 1.0);
        self.stops.push((mileage, from));
        loop {
            self.mileages.insert([from, to], mileage);
            mileage += f64::from((source.sample(to).at - source.sample(from).at).norm());
            self.mileages.insert([to, from], mileage);
            self.stops.push((mileage, to));
            let Role::Line([first, second]) = roles[to as usize] else { return };
            (from, to) = (to, if first == from { second } else { first });
        }
    }

    /// The point at a mileage between the ends of a line.
    pub fn foot(&self, mileage: f64) -> Foot {
        let next = self.stops.partition_point(|stop| stop.0 <= mileage).clamp(1, self.stops.len() - 1);
        let [(start, from), (end, to)] = [self.stops[next - 1], self.stops[next]];
        let share = ((mileage - start) / (end - start)) as f32;
        Foot { corners: [from, to, from], weights: [1.0 - share, share, 0.0] }
    }
}
