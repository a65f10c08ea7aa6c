//! A closed, oriented 2-manifold with curvature at its vertices.

use rayon::prelude::*;

use crate::volume::Space;

/// A further value at each vertex, such as thickness.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Scalar {
    /// The name in output files: lower-case ASCII and underscores.
    pub name: &'static str,
    pub values: Vec<f32>,
}

/// A closed, oriented 2-manifold of triangles, in world millimetres.
#[derive(Clone, Debug, PartialEq)]
pub struct Mesh {
    pub(crate) space: Space,
    pub(crate) vertices: Vec<[f32; 3]>,
    pub(crate) triangles: Vec<[u32; 3]>,
    pub(crate) normals: Vec<[f32; 3]>,
    pub(crate) mean: Vec<f32>,
    pub(crate) gaussian: Vec<f32>,
    pub(crate) cap: Vec<bool>,
    pub(crate) scalars: Vec<Scalar>,
    /// The vertices at which the field turns faster than the mesh can follow, ascending.
    pub(crate) under_resolved: Vec<u32>,
}

impl Mesh {
    /// With no vertex yet.
    pub(crate) fn empty(space: Space) -> Self {
        Self {
            space,
            vertices: Vec::new(),
            triangles: Vec::new(),
            normals: Vec::new(),
            mean: Vec::new(),
            gaussian: Vec::new(),
            cap: Vec::new(),
            scalars: Vec::new(),
            under_resolved: Vec::new(),
        }
    }

    /// Other `triangles` over the `kept` vertices, which ascend, with all their values.
    pub(crate) fn picked(&self, kept: &[u32], triangles: Vec<[u32; 3]>) -> Self {
        fn pick<T: Copy>(values: &[T], kept: &[u32]) -> Vec<T> {
            kept.iter().map(|&vertex| values[vertex as usize]).collect()
        }
        let scalar = |all: &Scalar| Scalar { name: all.name, values: pick(&all.values, kept) };
        let under_resolved = self.under_resolved.iter().filter_map(|vertex| kept.binary_search(vertex).ok());
        Self {
            space: self.space,
            vertices: pick(&self.vertices, kept),
            triangles,
            normals: pick(&self.normals, kept),
            mean: pick(&self.mean, kept),
            gaussian: pick(&self.gaussian, kept),
            cap: pick(&self.cap, kept),
            scalars: self.scalars.iter().map(scalar).collect(),
            under_resolved: under_resolved.map(|number| number as u32).collect(),
        }
    }

    /// Adds a vertex of another mesh, without its scalars.
    pub(crate) fn copy_vertex(&mut self, from: &Self, vertex: usize) {
        self.vertices.push(from.vertices[vertex]);
        self.normals.push(from.normals[vertex]);
        self.mean.push(from.mean[vertex]);
        self.gaussian.push(from.gaussian[vertex]);
        self.cap.push(from.cap[vertex]);
    }

    /// Whether a triangle is part of a cut by the image's edge.
    #[inline]
    pub(crate) fn is_cap(&self, triangle: [u32; 3]) -> bool {
        triangle.iter().all(|&vertex| self.cap[vertex as usize])
    }

    /// Whether each vertex lies on a cap and not on its rim.
    pub(crate) fn inside_caps(&self) -> Vec<bool> {
        let mut inside = self.cap.clone();
        if inside.contains(&true) {
            let is_rim = |&[a, b, c]: &[u32; 3]| {
                let [a, b, c] = [self.cap[a as usize], self.cap[b as usize], self.cap[c as usize]];
                (a != b) | (a != c)
            };
            let rims: Vec<_> = self
                .triangles
                .par_chunks(1 << 14)
                .flat_map_iter(|run| run.iter().copied().filter(is_rim))
                .collect();
            rims.as_flattened().iter().for_each(|&vertex| inside[vertex as usize] = false);
        }
        inside
    }

    /// The triangles of the object's own surface.
    pub(crate) fn off_caps(&self) -> impl Iterator<Item = [u32; 3]> {
        self.triangles.iter().copied().filter(|&triangle| !self.is_cap(triangle))
    }

    /// The space of the coordinates.
    pub fn space(&self) -> Space {
        self.space
    }

    /// Positions, in mm.
    pub fn vertices(&self) -> &[[f32; 3]] {
        &self.vertices
    }

    /// Vertex indices, anticlockwise as seen from outside.
    pub fn triangles(&self) -> &[[u32; 3]] {
        &self.triangles
    }

    /// Outward unit normals, one a vertex.
    pub fn normals(&self) -> &[[f32; 3]] {
        &self.normals
    }

    /// H = (κ₁ + κ₂)/2 at each vertex, in 1/mm: +1/r on a ball.
    pub fn mean_curvature(&self) -> &[f32] {
        &self.mean
    }

    /// K = κ₁κ₂ at each vertex, in 1/mm²: 1/r² on a ball.
    pub fn gaussian_curvature(&self) -> &[f32] {
        &self.gaussian
    }

    /// Whether each vertex lies on a cut by the image's edge, its rim included. A triangle is part
    /// of a cut when all three of its vertices are.
    pub fn cap(&self) -> &[bool] {
        &self.cap
    }

    /// A further value at each vertex: `thickness` with morphometry, `distance` with a reference, and with
    /// [`Method::Smooth`](crate::Method::Smooth), `mean_curvature_error` and `residual`.
    pub fn scalar(&self, name: &str) -> Option<&[f32]> {
        self.scalars.iter().find(|scalar| scalar.name == name).map(|scalar| &scalar.values[..])
    }

    /// [κ₁, κ₂] = H ± √(H² − K) at a vertex, in 1/mm, with κ₁ ≥ κ₂. Both are H where H² < K.
    ///
    /// # Panics
    /// If there is no such vertex.
    pub fn principal_curvatures(&self, vertex: usize) -> [f32; 2] {
        let (mean, gaussian) = (self.mean[vertex], self.gaussian[vertex]);
        let spread = (mean * mean - gaussian).max(0.0).sqrt();
        [mean + spread, mean - spread]
    }

    /// Koenderink's shape index (2/π) atan((κ₁ + κ₂)/(κ₁ − κ₂)) at a vertex: +1 on a ball, +½ on a
    /// rod, 0 on a symmetric saddle or a plane, −1 in a pit.
    ///
    /// # Panics
    /// If there is no such vertex.
    pub fn shape_index(&self, vertex: usize) -> f32 {
        let [k1, k2] = self.principal_curvatures(vertex);
        std::f32::consts::FRAC_2_PI * (k1 + k2).atan2(k1 - k2)
    }

    /// Koenderink's curvedness √((κ₁² + κ₂²)/2) at a vertex, in 1/mm: 1/r on a ball.
    ///
    /// # Panics
    /// If there is no such vertex.
    pub fn curvedness(&self, vertex: usize) -> f32 {
        let [k1, k2] = self.principal_curvatures(vertex);
        k1.hypot(k2) * std::f32::consts::FRAC_1_SQRT_2
    }
}
