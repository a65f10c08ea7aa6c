//! Whether a change would make triangles cross their near neighbours, as they may at a neck or in a crevice.

use super::links::Blade;
use super::net::Net;
use super::source::Vector;
use crate::geometry::crossing::cross;

type Triangle = [[f32; 3]; 3];

/// The pairs that cross: within `own`, and between it and `others`.
fn crossings(own: &[Triangle], others: &[Triangle]) -> usize {
    let apart = |a: &Triangle, b: &Triangle| {
        let below = |a: &Triangle, b: &Triangle, i: usize| {
            a[0][i].max(a[1][i]).max(a[2][i]) < b[0][i].min(b[1][i]).min(b[2][i])
        };
        (0..3).any(|axis| below(a, b, axis) || below(b, a, axis))
    };
    let of_one = |(i, a)| own[..i].iter().chain(others).filter(|b| !apart(a, b) && cross(*a, **b)).count();
    own.iter().enumerate().map(of_one).sum()
}

impl Net<'_> {
    /// The corners of a triangle, with `hub` in place of the vertex that sees it.
    pub fn corners(&self, hub: Vector, blade: Blade) -> [Vector; 3] {
        [hub, self.node(blade.left).at, self.node(blade.right).at]
    }

    /// Whether `new` triangles cross more often than the `old` ones, each given with the vertex that sees it. Only
    /// the triangles that touch those are tested.
    pub fn tangles(
        &self,
        old: impl Iterator<Item = (u32, Blade)>,
        new: impl Iterator<Item = [Vector; 3]>,
    ) -> bool {
        let old = Vec::from_iter(old);
        let mut vertices =
            Vec::from_iter(old.iter().flat_map(|&(hub, blade)| [hub, blade.left, blade.right]));
        vertices.sort_unstable();
        vertices.dedup();
        let mut near = Vec::from_iter(
            vertices.into_iter().flat_map(|hub| self.links.star(hub).map(move |blade| (hub, blade))),
        );
        near.sort_unstable_by_key(|(_, blade)| blade.face);
        near.dedup_by_key(|(_, blade)| blade.face);
        near.retain(|(_, blade)| old.iter().all(|(_, gone)| gone.face != blade.face));
        let places = |seen: &[(u32, Blade)]| {
            Vec::from_iter(
                seen.iter().map(|&(hub, blade)| self.corners(self.node(hub).at, blade).map(Into::into)),
            )
        };
        let others = places(&near);
        let count = crossings(&Vec::from_iter(new.map(|corners| corners.map(Into::into))), &others);
        count > 0 && count > crossings(&places(&old), &others)
    }
}
