//! A tolerance for objects that touch.
//!
//! Each object's fit proposes the voxels that should change side, as it does alone. A voxel passes from one object
//! to the next only if both propose that, and no change may open a gap between two, or join them in a new place.
//! The bound is then checked against the joint meshes.

use std::collections::BTreeMap;

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::fitting::Fitting;
use super::neighbours::near_pairs;
use crate::mesh::joint::{Spliced, fit_together};
use crate::morphology::keeping_topology;
use crate::pipeline::curvature::Estimate;
use crate::pipeline::embed::Enclosed;
use crate::pipeline::tolerance::{self, ATTEMPTS, Meshed};
use crate::progress::Progress;
use crate::sdt::{Extent, Transformed};
use crate::volume::{Grid, Mask};
use crate::{Result, Segmentation, Settings};

type Voxel = [usize; 3];

/// Decides between the proposals of objects that share no voxel.
struct Arbiter<'a> {
    masks: &'a [&'a Mask],
    union: Mask,
    /// The objects that may own a voxel that each proposes, or one beside it.
    neighbours: Vec<Vec<usize>>,
}

impl<'a> Arbiter<'a> {
    fn new(masks: &'a [&'a Mask], flips: &[Vec<Voxel>], dims: [usize; 3]) -> Self {
        let reach = |(mask, flips): (&&Mask, &Vec<Voxel>)| mask.with(&mask.flipped(flips));
        let reaches: Vec<_> = (masks, flips).into_par_iter().map(reach).collect();
        let mut neighbours = vec![Vec::new(); masks.len()];
        for [a, b] in near_pairs(&Vec::from_iter(&reaches)) {
            neighbours[a].push(b);
            neighbours[b].push(a);
        }
        let union = masks.iter().fold(Mask::empty(dims), |union, mask| union.with(mask));
        Self { masks, union, neighbours }
    }

    /// Drops the proposals that give a voxel to two objects, or leave one empty beside another object.
    fn agree(&self, flips: &mut [Vec<Voxel>]) {
        let wished: Vec<Mask> =
            (self.masks, &*flips).into_par_iter().map(|(mask, flips)| mask.flipped(flips)).collect();
        flips.par_iter_mut().enumerate().for_each(|(object, flips)| {
            let wishing = |voxel: Voxel| {
                self.neighbours[object].iter().filter(|&&other| wished[other].get(voxel)).min()
            };
            flips.retain(|&voxel| match self.masks[object].get(voxel) {
                true => {
                    wishing(voxel).is_some()
                        || beside(voxel, self.union.dims()).all(|next| wishing(next).is_none())
                }
                false => !self.neighbours[object].iter().any(|&other| {
                    wished[other].get(voxel) && (other < object || self.masks[other].get(voxel))
                }),
            });
        });
    }

    /// Drops the proposals that would change the topology of all objects together.
    fn keep_union(&self, flips: &mut [Vec<Voxel>]) {
        let mut turns = FxHashMap::<Voxel, usize>::default();
        flips.iter().flatten().for_each(|&voxel| *turns.entry(voxel).or_default() += 1);
        // A voxel that passes between two objects is proposed twice, and stays in the union.
        let changes = Vec::from_iter(flips.iter().flatten().copied().filter(|voxel| turns[voxel] == 1));
        let allowed = FxHashSet::from_iter(keeping_topology(&self.union, changes));
        flips.iter_mut().for_each(|flips| flips.retain(|voxel| turns[voxel] > 1 || allowed.contains(voxel)));
    }

    /// Drops proposals until those that are left keep every rule.
    fn settle(&self, flips: &mut [Vec<Voxel>]) {
        let count = |flips: &[Vec<Voxel>]| flips.iter().map(Vec::len).sum::<usize>();
        loop {
            let before = count(flips);
            self.agree(flips);
            if count(flips) == before {
                (self.masks, &mut *flips).into_par_iter().for_each(|(mask, flips)| {
                    *flips = keeping_topology(mask, std::mem::take(flips));
                });
            }
            if count(flips) == before {
                self.keep_union(flips);
            }
            if count(flips) == before {
                return;
            }
        }
    }
}

/// The voxels that share a face with one.
fn beside(voxel: Voxel, dims: [usize; 3]) -> impl Iterator<Item = Voxel> {
    let moved = move |axis: usize, by: isize| {
        let index = voxel[axis].checked_add_signed(by).filter(|&index| index < dims[axis])?;
        Some(std::array::from_fn(|a| if a == axis { index } else { voxel[a] }))
    };
    (0..3).flat_map(move |axis| [moved(axis, -1), moved(axis, 1)]).flatten()
}

/// An object's own mesh after some voxels have changed side.
struct Relabelled {
    /// How many. Proposals are only ever dropped, so this tells them apart.
    flips: usize,
    mask: Mask,
    meshed: Meshed,
}

/// The joint meshes of the fitted surfaces. `alone` has each object's mesh around its cleaned mask.
pub(super) fn relaxed(
    objects: &[&Segmentation],
    alone: Vec<Enclosed>,
    grid: &Grid,
    settings: &Settings,
    progress: &dyn Progress,
) -> Result<Vec<Fitting>> {
    let (limit, masks) =
        (settings.tolerance_mm(grid), Vec::from_iter(alone.iter().map(|one| &*one.cleaned.mask)));
    let fit = |one: &Enclosed| Estimate::with_fit(&one.mesh, one.frame);
    let (fits, firsts): (Vec<_>, Vec<_>) = progress.stage("fit", || Ok(alone.par_iter().map(fit).unzip()))?;
    let propose = |i: usize| tolerance::proposed(&fits[i], &alone[i].mesh, masks[i], grid, limit);
    let (moved, mut flips): (Vec<_>, Vec<_>) =
        progress.stage("fit", || Ok((0..alone.len()).into_par_iter().map(propose).unzip()))?;
    let arbiter = Arbiter::new(&masks, &flips, grid.dims());

    let mut current = Vec::from_iter(alone.iter().map(|_| None));
    let mut given_up = vec![false; alone.len()];
    let mut attempts = 0;
    let (relabelled, spliced, bounds) = loop {
        progress.stage("fit", || {
            arbiter.settle(&mut flips);
            Ok(())
        })?;
        let relabel = |(i, earlier): (usize, Option<Relabelled>)| {
            if let Some(same) = earlier.filter(|earlier| earlier.flips == flips[i].len()) {
                return Ok(same);
            }
            let (mask, grey) = (masks[i].flipped(&flips[i]), objects[i].grey.as_deref());
            let grey = tolerance::unless_noisy(grey, &flips[i], &alone[i].mesh);
            let meshed = tolerance::meshed(&mask, grey, grid, settings, Extent::Surface, progress)?;
            Ok(Relabelled { flips: flips[i].len(), mask, meshed })
        };
        let relabelled: Vec<_> = current.into_par_iter().enumerate().map(relabel).collect::<Result<_>>()?;
        let own = Vec::from_iter(relabelled.iter().map(|one| (&one.mask, &one.meshed.2)));
        let spliced = progress.stage("joint", || Ok(fit_together(&own, grid, settings.quality())))?;
        let check = |(i, flips): (usize, &mut Vec<Voxel>)| {
            tolerance::checked(
                flips,
                own[i].0,
                spliced[i].as_ref().map_or(own[i].1, |one| &one.mesh),
                grid,
                limit,
            )
        };
        let bounds: Vec<_> =
            progress.stage("fit", || Ok(flips.par_iter_mut().enumerate().map(check).collect()))?;
        if bounds.iter().all(Option::is_some) {
            break (relabelled, spliced, Vec::from_iter(bounds.into_iter().flatten()));
        }
        attempts += 1;
        for i in (0..flips.len()).filter(|&i| attempts >= ATTEMPTS && bounds[i].is_none()) {
            (flips[i], given_up[i]) = (Vec::new(), true);
        }
        current = relabelled.into_iter().map(Some).collect();
    };

    let read = |(i, (own, spliced, first)): (usize, (Relabelled, Option<Spliced>, Estimate))| {
        let Relabelled { flips, mask, meshed: (embedding, mut transformed, mesh) } = own;
        let Spliced { mesh, contacts } = spliced.unwrap_or(Spliced { mesh, contacts: BTreeMap::new() });
        let estimate = Estimate { reading: moved[i].read(&mesh, &first.reading.residual), ..first };
        transformed.warnings.extend(given_up[i].then(|| tolerance::GIVEN_UP.into()));
        let (relaxed, changed_side, bound) = (Some(mask), flips as u64, bounds[i]);
        ((embedding, Transformed { relaxed, changed_side, bound, ..transformed }, mesh), estimate, contacts)
    };
    let all = (relabelled, spliced, firsts).into_par_iter().enumerate();
    let results: Vec<_> = progress.stage("fit", || Ok(all.map(read).collect()))?;
    drop(moved);
    let replace = |(alone, ((embedding, transformed, mesh), estimate, contacts))| {
        (Enclosed { embedding, transformed, mesh, estimate: Some(estimate), ..alone }, contacts)
    };
    Ok(alone.into_iter().zip(results).map(replace).collect())
}
