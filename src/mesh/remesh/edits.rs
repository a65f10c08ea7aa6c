//! The four changes: split, collapse, flip and move. Each keeps the topology of every wall and line, and is made
//! only if the new triangles meet a [`Bar`].

use super::links::Blade;
use super::net::{Grade, Kind, Net, Node};
use super::source::Vector;
use crate::mesh::complex::Wall;

/// Sizes grow by at most this share of the distance.
pub const GRADING: f32 = 0.35;
/// Smaller gains do not count, so that no change is undone by the next.
const GAIN: f32 = 1e-3;
/// A split leaves at least this share of the shape, as one near the middle of its edge does.
const SPLIT_SHAPE: f32 = 0.3;
/// The shares of an edge about which a crease or a ridge is looked for.
const SEARCHED: [f32; 3] = [0.5, 0.35, 0.65];

/// What new triangles must meet. Any that cost less than the old ones, and fold no more, meet each of them.
#[derive(Clone, Copy)]
pub enum Bar {
    /// No more strain than the old ones, and this shape or else theirs.
    Keep(f32),
    /// A better shape, at no more cost.
    Improve,
    /// No more folds, and [`SPLIT_SHAPE`]. Only more vertices can ease some strains.
    Split,
}

impl Bar {
    #[inline]
    fn passes(self, new: Grade, old: impl FnOnce() -> Grade) -> bool {
        if matches!(self, Self::Keep(shape) if new.strain == 0.0 && new.shape >= shape) {
            return true;
        }
        let old = old();
        let met = match self {
            Self::Keep(shape) => new.strain <= old.strain && new.shape >= shape.min(old.shape),
            Self::Improve => new.cost <= old.cost && new.shape > old.shape + GAIN,
            Self::Split => new.shape >= SPLIT_SHAPE * old.shape,
        };
        new.fold <= old.fold && (met || new.cost < old.cost - GAIN)
    }
}

/// Where a vertex would go.
#[derive(Clone, Copy)]
pub struct Place {
    pub node: Node,
    /// If that is on a line.
    mileage: Option<f64>,
}

impl Net<'_> {
    /// The place on the surface, or on the line, half way along an edge. None if there is no such edge.
    pub fn middle(&self, a: u32, b: u32) -> Option<Place> {
        let (from, to) = (self.node(a), self.node(b));
        let mut walls = self.links.star(a).filter(|blade| blade.has(b)).map(|blade| blade.wall).peekable();
        let (wall, size) = (*walls.peek()?, (from.size + to.size) / 2.0);
        if self.on_line(a, b) {
            let mileage = (self.mileages[&[a, b]] + self.mileages[&[b, a]]) / 2.0;
            let like = Node { size, cap: walls.any(|wall| wall.is_cap()), ..*from };
            return Some(Place { node: self.at_mileage(&like, mileage), mileage: Some(mileage) });
        }
        let node = self.within(&[a, b], size, wall, (from.at + to.at) / 2.0)?;
        Some(Place { node, mileage: None })
    }

    /// The place that a vertex reaches by a step, as far as it is free to take it.
    pub fn stepped(&self, vertex: u32, step: Vector) -> Option<Place> {
        let node = self.node(vertex);
        match node.kind {
            _ if node.frozen => None,
            Kind::Corner => None,
            Kind::Inner => {
                let wall = self.links.star(vertex).next()?.wall;
                Some(Place { node: self.within(&[vertex], node.size, wall, node.at + step)?, mileage: None })
            }
            Kind::Line => {
                let [back, ahead] = self.along_line(vertex)?;
                let advance = step.dot(&(self.node(ahead).at - self.node(back).at).try_normalize(0.0)?);
                let other = if advance > 0.0 { ahead } else { back };
                let here = self.mileages[&[vertex, other]];
                let room = (self.mileages[&[other, vertex]] - here) / 2.0;
                let mileage = here + f64::from(advance.abs()).min(room.abs()).copysign(room);
                Some(Place { node: self.at_mileage(node, mileage), mileage: Some(mileage) })
            }
        }
    }

    fn put(&mut self, vertex: u32, place: &Place) {
        self.nodes[vertex as usize] = place.node;
        if let Some(mileage) = place.mileage {
            for other in self.along_line(vertex).into_iter().flatten() {
                self.mileages.insert([vertex, other], mileage);
            }
        }
        self.wake(vertex);
    }

    pub fn shift(&mut self, vertex: u32, place: &Place, bar: Bar) -> bool {
        let star = || self.links.star(vertex);
        let new = self.grade_fan(&place.node, star());
        let made = || star().map(|blade| self.corners(place.node.at, blade));
        let passes = bar.passes(new, || self.grade_fan(self.node(vertex), star()))
            && !(new.tight && self.tangles(star().map(|blade| (vertex, blade)), made()));
        if passes {
            self.put(vertex, place);
        }
        passes
    }

    /// Moves a line's edge from `from` to `to`, with the mileage at `fixed`, its other end.
    fn reroute(&mut self, fixed: u32, from: u32, to: u32, mileage: f64) {
        self.mileages.remove(&[from, fixed]);
        let at_fixed = self.mileages.remove(&[fixed, from]).expect("the edge is on a line");
        self.mileages.extend([([fixed, to], at_fixed), ([to, fixed], mileage)]);
    }

    /// Runs `edit` with the triangles around a vertex.
    #[inline]
    fn with_star(&mut self, vertex: u32, edit: impl FnOnce(&mut Self, &mut Vec<Blade>) -> bool) -> bool {
        let mut blades = std::mem::take(&mut self.blades);
        blades.clear();
        blades.extend(self.links.star(vertex));
        let done = edit(self, &mut blades);
        self.blades = blades;
        done
    }

    /// The triangles that a vertex on an edge would make.
    fn halves<'a>(&'a self, a: u32, b: u32, new: &'a Node) -> impl Iterator<Item = ([&'a Node; 3], Wall)> {
        self.links.star(a).filter(move |blade| blade.has(b)).flat_map(move |blade| {
            let [from, left, right] = [self.node(a), self.node(blade.left), self.node(blade.right)];
            let near = if blade.left == b { [from, new, right] } else { [from, left, new] };
            [(near, blade.wall), ([new, left, right], blade.wall)]
        })
    }

    fn grade_split(&self, a: u32, b: u32, new: &Node) -> Grade {
        Grade::of_all(self.halves(a, b, new).map(|(corners, wall)| self.grade(corners, wall)))
    }

    /// The best place on the full mesh's edges at which to split an edge within a wall. One that runs along a crease
    /// or over a ridge has its [`Net::middle`] on a flank.
    pub fn on_crease(&self, a: u32, b: u32) -> Option<Place> {
        let wall = self.links.star(a).find(|blade| blade.has(b)).filter(|_| !self.on_line(a, b))?.wall;
        let (from, to) = (self.node(a), self.node(b));
        let size = (from.size + to.size) / 2.0;
        let feet = SEARCHED.iter().flat_map(|&share| {
            let target = from.at.lerp(&to.at, share);
            let [first, second] = [from, to].map(|start| self.source.project(&start.foot, wall, target).0);
            let ends = [first, second].into_iter().take(1 + usize::from(first.nearest() != second.nearest()));
            ends.flat_map(move |end| self.source.on_edges(end.nearest(), wall, target).chain([end]))
        });
        let nodes = feet.filter_map(|foot| self.on_foot(foot, size, wall));
        let length = self.length(a, b);
        let between = nodes.filter(|node| (node.at - from.at).norm().max((node.at - to.at).norm()) < length);
        let graded = between.map(|node| (self.grade_split(a, b, &node), node));
        let (_, node) =
            graded.min_by(|(p, _), (q, _)| p.fold.total_cmp(&q.fold).then(p.cost.total_cmp(&q.cost)))?;
        Some(Place { node, mileage: None })
    }

    /// Puts a new vertex on an edge.
    pub fn split(&mut self, a: u32, b: u32, place: &Place, bar: Bar) -> bool {
        self.with_star(a, |net, blades| {
            blades.retain(|blade| blade.has(b));
            let old = || net.grade_fan(net.node(a), blades.iter().copied());
            let frozen = net.node(a).frozen && net.node(b).frozen;
            let new = net.grade_split(a, b, &place.node);
            let made = || net.halves(a, b, &place.node).map(|(corners, _)| corners.map(|node| node.at));
            let tangles = || new.tight && net.tangles(blades.iter().map(|&blade| (a, blade)), made());
            if blades.is_empty() || frozen || !bar.passes(new, old) || tangles() {
                return false;
            }
            let middle = net.links.add_vertex();
            net.nodes.push(place.node);
            for &Blade { face, left, right, wall } in &*blades {
                net.links.remove(face);
                net.links.add(if left == b { [a, middle, right] } else { [a, left, middle] }, wall);
                net.links.add([middle, left, right], wall);
            }
            if let Some(mileage) = place.mileage {
                let at_b = net.mileages[&[b, a]];
                net.reroute(a, b, middle, mileage);
                net.mileages.extend([([middle, b], mileage), ([b, middle], at_b)]);
            }
            net.wake(middle);
            true
        })
    }

    /// Whether a vertex is free to go to a neighbour.
    #[inline]
    pub fn may_join(&self, from: u32, to: u32) -> bool {
        let node = self.node(from);
        !node.frozen && (node.kind == Kind::Inner || (node.kind == Kind::Line && self.on_line(from, to)))
    }

    /// The link condition: the ends share no neighbour off their own triangles, no two triangles would become
    /// one, and no two lines.
    fn keeps_topology(&self, a: u32, b: u32, around_a: &[Blade]) -> bool {
        let is_apex = |vertex: u32| around_a.iter().any(|blade| blade.has(b) && blade.has(vertex));
        let lines_meet =
            |blade: &Blade| self.on_line(a, blade.besides(b)) && self.on_line(b, blade.besides(b));
        let clashes = |other: Blade| {
            around_a.iter().any(|own| match (own.has(other.left), own.has(other.right)) {
                (false, false) => false,
                (true, false) => !is_apex(other.left),
                (false, true) => !is_apex(other.right),
                (true, true) => true,
            })
        };
        around_a.iter().any(|blade| blade.has(b))
            && !around_a.iter().filter(|blade| blade.has(b)).any(lines_meet)
            && !self.links.star(b).filter(|blade| !blade.has(a)).any(clashes)
    }

    /// Joins `a` to `b`, which moves to `place` if there is one. No edge that changes may be stretched past `longest`.
    pub fn collapse(&mut self, a: u32, b: u32, place: Option<Place>, longest: f32, bar: Bar) -> bool {
        if !self.may_join(a, b) || (place.is_some() && !self.may_join(b, a)) {
            return false;
        }
        self.with_star(a, |net, blades| {
            let mut place = place.ok_or(Place { node: *net.node(b), mileage: None });
            let moves = place.is_ok();
            let (Ok(place) | Err(place)) = &mut place;
            let (gone, hub) = (net.node(a), &mut place.node);
            hub.size = hub.size.min(gone.size + GRADING * (gone.at - hub.at).norm());
            let around_b =
                || moves.then(|| net.links.star(b)).into_iter().flatten().filter(|blade| !blade.has(a));
            let staying = || blades.iter().copied().filter(|blade| !blade.has(b)).chain(around_b());
            let old = || {
                let of_b = net.grade_fan(net.node(b), around_b());
                Grade::of_all([net.grade_fan(gone, blades.iter().copied()), of_b].into_iter())
            };
            if staying().any(|blade| Self::stretch(hub, net.node(blade.left)) > longest) {
                return false;
            }
            let new = net.grade_fan(hub, staying());
            let tangles = || {
                let replaced =
                    blades.iter().map(|&blade| (a, blade)).chain(around_b().map(|blade| (b, blade)));
                net.tangles(replaced, staying().map(|blade| net.corners(hub.at, blade)))
            };
            if !bar.passes(new, old) || !net.keeps_topology(a, b, blades) || (new.tight && tangles()) {
                return false;
            }
            if gone.kind == Kind::Line {
                let Some([first, second]) = net.along_line(a) else { return false };
                let at_b = net.mileages.remove(&[b, a]).expect("the edge is on a line");
                net.mileages.remove(&[a, b]);
                net.reroute(if first == b { second } else { first }, a, b, at_b);
            }
            blades.iter().filter(|blade| blade.has(b)).for_each(|blade| net.links.remove(blade.face));
            net.links.merge(a, b);
            net.put(b, place);
            true
        })
    }

    /// Swaps an edge within a wall for the other diagonal of its two triangles.
    pub fn flip(&mut self, a: u32, b: u32, bar: Bar) -> bool {
        let (mut ahead, mut behind) = (None, None);
        for blade in self.links.star(a) {
            if blade.left == b {
                ahead = Some(blade);
            } else if blade.right == b {
                behind = Some(blade);
            }
        }
        let (Some(ahead), Some(behind)) = (ahead, behind) else { return false };
        let (c, d, wall) = (ahead.right, behind.left, ahead.wall);
        let [p, q, r, s] = [self.node(a), self.node(b), self.node(c), self.node(d)];
        let new = Grade::of_all([self.grade([p, s, r], wall), self.grade([q, r, s], wall)].into_iter());
        let old = || self.grade_fan(p, [ahead, behind].into_iter());
        if (p.frozen && q.frozen) || self.on_line(a, b) || !bar.passes(new, old) || self.links.joined(c, d) {
            return false;
        }
        if new.tight
            && self.tangles(
                [(a, ahead), (a, behind)].into_iter(),
                [[p.at, s.at, r.at], [q.at, r.at, s.at]].into_iter(),
            )
        {
            return false;
        }
        self.links.remove(ahead.face);
        self.links.remove(behind.face);
        self.links.add([a, d, c], wall);
        self.links.add([b, c, d], wall);
        for vertex in [a, b, c, d] {
            self.awake.mark(vertex);
            self.changed.mark(vertex);
        }
        true
    }
}
