//! The lower envelope of parabolas: one axis of a Euclidean distance transform, in linear time.

/// The minimum over sites of `height + (step · (i − site))²`, as a function of the index i.
#[derive(Debug, Default)]
pub struct Envelope {
    /// The parabolas that are lowest somewhere, from left to right.
    hull: Vec<Parabola>,
}

#[derive(Clone, Copy, Debug)]
struct Parabola {
    site: f64,
    height: f64,
    /// The value at index 0. Less the term in i² that they all share, parabolas are lines with this
    /// intercept, so the envelope is a convex hull and needs no division.
    intercept: f64,
}

impl Envelope {
    /// Calls `put(i, minimum)` for each of `indices`, unless there is no site. `sites` are pairs of
    /// an index and a height, by rising index.
    #[inline]
    pub fn evaluate(
        &mut self,
        step: f64,
        sites: impl Iterator<Item = (usize, f64)>,
        indices: std::ops::Range<usize>,
        mut put: impl FnMut(usize, f64),
    ) {
        self.hull.clear();
        for (index, height) in sites {
            let site = index as i64 as f64 * step;
            let new = Parabola { site, height, intercept: height + site * site };
            while let [.., a, b] = self.hull[..]
                && (b.intercept - a.intercept) * (new.site - b.site)
                    >= (new.intercept - b.intercept) * (b.site - a.site)
            {
                self.hull.pop();
            }
            self.hull.push(new);
        }
        let Some((mut lowest, mut rest)) = self.hull.split_first() else { return };
        for i in indices {
            let at = |parabola: &Parabola| parabola.height + (i as i64 as f64 * step - parabola.site).powi(2);
            while let [next, later @ ..] = rest
                && at(next) <= at(lowest)
            {
                (lowest, rest) = (next, later);
            }
            put(i, at(lowest));
        }
    }
}
