//! Names for the places on the grid at which a vertex can lie, so that neighbours can agree on them.

use nalgebra::{Matrix3, Vector3};

use crate::{Grid, Mesh};

/// A voxel, or a ghost: index −1 or the image's size along some axis. A cell is named by its lowest corner.
pub type Point = [i32; 3];

/// The object at a point; none for the background.
pub type Label = Option<u32>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Site {
    Corner(Point),
    /// On the edge from a point along an axis.
    Crossing(Point, u8),
    /// On the face across an axis, where three or four labels meet. A face may have two.
    Junction(Point, u8, u8),
    /// Within a cell.
    Inner(Point, u8),
}

/// A site with its position, in voxel indices.
#[derive(Clone, Copy, Debug)]
pub struct Node {
    pub site: Site,
    pub at: Vector3<f64>,
}

impl Node {
    pub fn is_corner(&self) -> bool {
        matches!(self.site, Site::Corner(_))
    }

    pub fn is_crossing(&self) -> bool {
        matches!(self.site, Site::Crossing(..))
    }

    pub fn is_junction(&self) -> bool {
        matches!(self.site, Site::Junction(..))
    }
}

/// The next point along an axis.
pub fn step(mut point: Point, axis: usize) -> Point {
    point[axis] += 1;
    point
}

/// A grid with its ghosts, which lie on the image's faces.
pub struct Lattice<'a> {
    pub grid: &'a Grid,
    inverse: Matrix3<f64>,
    origin: Vector3<f64>,
}

impl<'a> Lattice<'a> {
    pub fn new(grid: &'a Grid) -> Self {
        Self { grid, inverse: grid.inverse_axes(), origin: grid.to_world([0.0; 3]).into() }
    }

    pub fn index(&self, vertex: [f32; 3]) -> Vector3<f64> {
        self.inverse * (Vector3::from(vertex).cast() - self.origin)
    }

    pub fn world(&self, at: Vector3<f64>) -> [f32; 3] {
        self.grid.to_world(at.into()).map(|mm| mm as f32)
    }

    pub fn is_ghost(&self, index: i32, axis: usize) -> bool {
        !(0..self.grid.dims()[axis] as i32).contains(&index)
    }

    /// Whether a site lies on a face of the image.
    pub fn is_cap(&self, site: Site) -> bool {
        let (Site::Corner(point) | Site::Crossing(point, _) | Site::Junction(point, ..)) = site else {
            return false;
        };
        (0..3).any(|axis| self.is_ghost(point[axis], axis))
    }

    pub fn position(&self, point: Point) -> Vector3<f64> {
        Vector3::from_fn(|a, _| f64::from(point[a]).clamp(-0.5, self.grid.dims()[a] as f64 - 0.5))
    }

    pub fn corner(&self, point: Point) -> Node {
        Node { site: Site::Corner(point), at: self.position(point) }
    }

    /// A node, moved along `axis` to the plane of points with this `index`.
    pub fn moved(&self, mut node: Node, axis: usize, index: i32) -> Node {
        let (Site::Corner(point)
        | Site::Crossing(point, _)
        | Site::Junction(point, ..)
        | Site::Inner(point, _)) = &mut node.site;
        point[axis] = index;
        node.at[axis] = self.position(*point)[axis];
        node
    }

    /// The cell that a triangle of marching cubes lies in. Its middle is a third of the vertices' clearance from
    /// the cell's faces, and rounding moves it by no more than a twelfth.
    pub fn cell(&self, mesh: &Mesh, triangle: [u32; 3]) -> Point {
        let sum: Vector3<f64> =
            triangle.iter().map(|&vertex| self.index(mesh.vertices[vertex as usize])).sum();
        (sum / 3.0).map(|index| index.floor() as i32).into()
    }

    /// The site of a vertex of marching cubes, unless it lies within a cell. Crossings keep `clearance` from corners.
    pub fn site(&self, vertex: [f32; 3], clearance: f64) -> Option<Site> {
        let at = self.index(vertex);
        // Ghosts lie half as far out as their indices say.
        let unfolded = |a: usize| 2.0 * at[a] - at[a].clamp(0.0, self.grid.dims()[a] as f64 - 1.0);
        let mut point: Point = std::array::from_fn(|a| unfolded(a).round() as i32);
        let off = at - self.position(point);
        let mut along = (0..3).filter(|&a| off[a].abs() > clearance / 2.0);
        match (along.next(), along.next()) {
            (None, _) => Some(Site::Corner(point)),
            (Some(axis), None) => {
                point[axis] = at[axis].floor() as i32;
                Some(Site::Crossing(point, axis as u8))
            }
            _ => None,
        }
    }
}
