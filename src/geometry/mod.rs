//! Searches, adjacency and connected sets, for any stage.

mod adjacency;
pub mod boxes;
mod buckets;
pub mod crossing;
pub mod fenced;
mod forest;
mod hilbert;
mod points;
mod segments;
mod triangles;

pub(crate) use adjacency::{Adjacency, Sides, next, previous};
pub(crate) use buckets::Buckets;
pub(crate) use forest::Forest;
pub(crate) use hilbert::hilbert;
pub(crate) use points::{Contest, Nearby, PointTree, Points};
pub(crate) use segments::{SegmentTree, Trail};
pub(crate) use triangles::{Cursor, TriangleTree, squared_distance};
