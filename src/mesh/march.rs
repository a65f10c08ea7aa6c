//! Marching cubes, a tile at a time: count, then write each tile's part of the mesh in place.
//!
//! The mask alone says which edges are crossed, so the mesh encloses exactly its voxel centres.
//! The field places the crossings and settles the ambiguous cells.

use fearless_simd::{Level, Simd};
use rayon::prelude::*;

use super::cases::{Case, FIRST_INNER, Inner, Patch};
use super::cells::{Cells, Numbering, ON_POINT, corner_point, owner};
use super::cube::{Point, cap_triangles, is_ambiguous};
use super::vertex::{Frame, Sampler, Vertex, place_window};
use super::{Mesh, Quality, decide, gauss_map};
use crate::parallel::Blank;
use crate::simd::bits::set_bits;
use crate::simd::dispatch;
use crate::simd::eights::EIGHT;
use crate::simd::scratch::Scratch;
use crate::volume::{Field, Grid, Mask, TILE, TileMap, Tiling, Window};
use crate::{Error, ErrorKind, Result};

/// PLY and most other formats hold vertex numbers as signed 32-bit integers.
const MAX_VERTICES: usize = i32::MAX as usize;
/// A tube's waist lies this share of the way from its middle to the cell's corners. A tube is then under half a
/// voxel wide; any share between 0 and 1 gives a sound one.
const WAIST: f32 = 0.25;

#[derive(Default)]
struct Work {
    window: Window,
    /// A tile's vertices, each a point and a kind. Listing them first keeps the scan's unpredictable branches out
    /// of the arithmetic.
    vertices: Vec<[u8; 4]>,
}

impl Scratch for Work {}

/// What one tile adds to the mesh.
struct Plan {
    index: [usize; 3],
    numbering: Numbering,
    /// The cells that the surface crosses, each with its pattern.
    crossed: Vec<[u8; 4]>,
    /// The surface in those of them where the field decides it.
    decided: Vec<&'static Patch>,
    /// Those of `numbering`, and then those within cells.
    vertices: usize,
    triangles: usize,
    /// The number of the tile's first vertex in the mesh.
    first: u32,
}

/// Calls `visit(cell, triangle)` for each triangle on the image's faces.
fn for_each_cap(
    cells: &Cells,
    value: impl Fn([usize; 3]) -> f32,
    mut visit: impl FnMut([usize; 3], [Point; 3]),
) {
    cells.for_each_capped(|cell, pattern, face| {
        let joined =
            || decide::joined(&decide::signed_values(pattern, |c| value(corner_point(cell, c))), face);
        for &triangle in cap_triangles(pattern, face, is_ambiguous(pattern, face) && joined()) {
            visit(cell, triangle);
        }
    });
}

impl Plan {
    #[inline(always)]
    fn new(mask: &Mask, field: &dyn Field, tiling: &Tiling, index: [usize; 3]) -> Option<Self> {
        let cells = Cells::new(mask, tiling.corner(index));
        let numbering = cells.number()?;
        let value = |point| field.value(cells.nearest_voxel(point));
        let (mut vertices, mut triangles) = (numbering.count as usize, 0);
        let (mut crossed, mut decided) = (Vec::with_capacity(vertices + vertices / 4), Vec::new());
        cells.for_each_crossed(
            #[inline(always)]
            |[x, y, z], pattern| crossed.push([x as u8, y as u8, z as u8, pattern]),
        );
        for &[x, y, z, pattern] in &crossed {
            let patch = decide::plain_patch(pattern).unwrap_or_else(|| {
                let at = |corner| value(corner_point([x, y, z].map(usize::from), corner));
                *decided.push_mut(decide::patch(pattern, &decide::signed_values(pattern, at)))
            });
            vertices += patch.inner.len();
            triangles += patch.triangles.len();
        }
        for_each_cap(&cells, value, |_, _| triangles += 1);
        Some(Self { index, numbering, crossed, decided, vertices, triangles, first: 0 })
    }
}

/// One tile's part of the mesh's arrays.
struct Part<'a> {
    vertices: &'a mut [[f32; 3]],
    normals: &'a mut [[f32; 3]],
    mean: &'a mut [f32],
    gaussian: &'a mut [f32],
    cap: &'a mut [bool],
    triangles: &'a mut [[u32; 3]],
}

impl Part<'_> {
    #[inline(always)]
    fn set(&mut self, i: usize, vertex: Vertex) {
        (self.vertices[i], self.normals[i], self.cap[i]) = (vertex.position, vertex.normal, vertex.cap);
        (self.mean[i], self.gaussian[i]) = (vertex.mean, vertex.gaussian);
    }

    /// `plans` are those of this tile and of the seven after it, in the order of a cell's corners.
    #[inline(always)]
    fn fill<S: Simd>(
        &mut self,
        simd: S,
        sampler: &Sampler,
        plans: [Option<&Plan>; 8],
        mirrored: bool,
        listed: &mut Vec<[u8; 4]>,
    ) {
        let (plan, cells) = (plans[0].expect("a tile has its own plan"), sampler.cells);
        plan.numbering.list(listed);
        let (has_ghosts, is_smooth) = (cells.has_ghosts(), sampler.frame.quality == Quality::Smooth);
        let mut is_done = is_smooth && !has_ghosts;
        if is_smooth {
            for (first, edges) in (0..).step_by(EIGHT).zip(listed.chunks(EIGHT)) {
                let own = first..first + edges.len();
                is_done &=
                    sampler.on_edges(simd, edges, &mut self.vertices[own.clone()], &mut self.normals[own]);
            }
        }
        let left = if is_done { &[] } else { &listed[..] };
        for (i, &[x, y, z, kind]) in left.iter().enumerate() {
            let (point, kind) = ([x.into(), y.into(), z.into()], kind.into());
            if has_ghosts && cells.is_ghost(point).contains(&true) {
                self.set(i, sampler.on_cap(point, kind));
            } else if !is_smooth || self.normals[i][0].is_nan() {
                self.set(i, sampler.on_edge(point, kind));
            }
        }
        let (mut vertices, mut triangles, mut numbers) = (listed.len(), 0, [0_u32; 32]);
        let (mut decided, outermost) = (plan.decided.iter().copied(), cells.outermost());
        for &[x, y, z, pattern] in &plan.crossed {
            let cell = [x.into(), y.into(), z.into()];
            let patch =
                decide::plain_patch(pattern).or_else(|| decided.next()).expect("the plan has decided");
            if cell.iter().all(|&i| i < TILE - 1) {
                plan.numbering.of_edges(cell, &mut numbers);
                numbers[..16].iter_mut().for_each(|number| *number = number.wrapping_add(plan.first));
            } else {
                for edge in set_bits(patch.edges.into()) {
                    numbers[edge] = number(&plans, cell, Point::Crossing(edge as u8));
                }
            }
            for (inner, slot) in patch.inner.iter().zip(&mut numbers[usize::from(FIRST_INNER)..]) {
                *slot = plan.first + vertices as u32;
                self.set(vertices, inner_vertex(sampler, cell, inner));
                vertices += 1;
            }
            let on_faces = || (0..3).map(|a| outermost[a] >> cell[a] & 1).sum::<u32>();
            let quad = if has_ghosts && on_faces() > 1 { corner_quad(cells, cell, pattern) } else { None };
            let own = quad.as_ref().map_or(&patch.triangles[..], |quad| &quad[..]);
            for (out, &[a, b, c]) in self.triangles[triangles..][..own.len()].iter_mut().zip(own) {
                *out = [
                    numbers[usize::from(a) % 32],
                    numbers[usize::from(b) % 32],
                    numbers[usize::from(c) % 32],
                ];
            }
            triangles += own.len();
        }
        for_each_cap(
            cells,
            |point| sampler.value(point),
            |cell, triangle| {
                self.triangles[triangles] = triangle.map(|vertex| number(&plans, cell, vertex));
                triangles += 1;
            },
        );
        assert_eq!((vertices, triangles), (plan.vertices, plan.triangles), "the two passes disagree");
        if mirrored {
            self.triangles.iter_mut().for_each(|triangle| triangle.swap(1, 2));
        }
    }
}

/// The number in the mesh of a cell's vertex.
#[inline(always)]
fn number(plans: &[Option<&Plan>; 8], cell: [usize; 3], vertex: Point) -> u32 {
    let ([x, y, z], kind) = owner(cell, vertex);
    let plan =
        plans[(x / TILE + 2 * (y / TILE) + 4 * (z / TILE)) % 8].expect("a tile with a vertex has a plan");
    plan.first + plan.numbering.of([x % TILE, y % TILE, z % TILE], kind)
}

fn inner_vertex(sampler: &Sampler, cell: [usize; 3], inner: &Inner) -> Vertex {
    let crossing = |edge: u8| {
        let (point, kind) = owner(cell, Point::Crossing(edge));
        nalgebra::Vector3::from(sampler.position(point, kind))
    };
    let edges = (0..FIRST_INNER).filter(|edge| inner.edges >> edge & 1 == 1);
    let middle = edges.map(crossing).sum::<nalgebra::Vector3<f32>>() / inner.edges.count_ones() as f32;
    let corner = |corner: u8| sampler.position(corner_point(cell, corner), ON_POINT).into();
    sampler.anywhere(inner.towards.map_or(middle, |towards| middle.lerp(&corner(towards), WAIST)).into())
}

/// A cell on an edge of the image holds a quadrilateral with three of its vertices on caps. It is
/// split from the fourth, since a triangle of those three would pass for part of a cap.
fn corner_quad(cells: &Cells, cell: [usize; 3], pattern: u8) -> Option<[[u8; 3]; 2]> {
    let on_cap = |edge: u8| cells.is_ghost(owner(cell, Point::Crossing(edge)).0).contains(&true);
    let quad: [u8; 4] = Case::get(pattern, 0).loops[0].as_slice().try_into().ok()?;
    let caps = quad.map(on_cap);
    let apex = caps.iter().position(|&cap| !cap).filter(|_| caps.iter().filter(|&&cap| cap).count() == 3)?;
    Some([1, 2].map(|i| [0, i, i + 1].map(|step| quad[(apex + step) % 4])))
}

/// The closed surface around a mask that is not empty. `field` is negative exactly on the mask.
pub fn march(mask: &Mask, field: &dyn Field, grid: &Grid, quality: Quality) -> Result<Mesh> {
    let bounds = mask.bounds().expect("an empty mask has no surface");
    let (tiling, frame) = (Tiling::new(bounds), Frame::new(grid, bounds, quality)?);
    let plan = |index| dispatch!(Level::new(), _ => Plan::new(mask, field, &tiling, index));
    let mut plans: Vec<Plan> = tiling.near(mask).into_par_iter().with_max_len(4).filter_map(plan).collect();
    let mut count = 0;
    for plan in &mut plans {
        plan.first = count as u32;
        count += plan.vertices;
    }
    if count > MAX_VERTICES {
        let cause = format!("the mesh would have {count} vertices, and the limit is {MAX_VERTICES}");
        return Err(Error::new(ErrorKind::TooLarge, cause, "Crop the image, or clean it with [[radius]]"));
    }
    let ([mut vertices, mut normals], [mut mean, mut gaussian]) =
        ([(); 2].map(|()| Blank::new(count)), [(); 2].map(|()| Blank::new(count)));
    let (mut cap, mut triangles) =
        (Blank::new(count), Blank::new(plans.iter().map(|plan| plan.triangles).sum()));

    let map: TileMap = plans.iter().enumerate().map(|(i, plan)| (plan.index, i)).collect();
    let mirrored = grid.axes().determinant() < 0.0;
    let lengths = || plans.iter().map(|plan| plan.vertices);
    let parts = (
        &plans,
        vertices.parts(lengths()),
        normals.parts(lengths()),
        mean.parts(lengths()),
        gaussian.parts(lengths()),
        cap.parts(lengths()),
        triangles.parts(plans.iter().map(|plan| plan.triangles)),
    );
    parts.into_par_iter().with_max_len(1).for_each(|part| Work::with(|Work { window, vertices: listed }| {
        let (plan, vertices, normals, mean, gaussian, cap, triangles) = part;
        let corner = tiling.corner(plan.index);
        place_window(window, corner);
        if cfg!(debug_assertions) {
            // Shows up any read of a value that the field does not have.
            window.values.fill(f32::NAN);
        }
        field.load(window);
        let around = std::array::from_fn(|i| map.get(&corner_point(plan.index, i as u8)).map(|&i| &plans[i]));
        dispatch!(Level::new(), simd => {
            let sampler = Sampler { frame: &frame, cells: &Cells::new(mask, corner), window };
            Part { vertices, normals, mean, gaussian, cap, triangles }.fill(simd, &sampler, around, mirrored, listed);
        });
    }));
    drop(plans);
    let mut mesh = Mesh {
        vertices: vertices.written(),
        triangles: triangles.written(),
        normals: normals.written(),
        mean: mean.written(),
        gaussian: gaussian.written(),
        cap: cap.written(),
        ..Mesh::empty(grid.space())
    };
    gauss_map::add_curvature(&mut mesh, grid.voxel_size(), quality);
    Ok(mesh)
}
