//! How the outline of an object moves from each slice to the next: Lucas and Kanade's optical flow.
//!
//! The figures are the RMS error of H in the last slices of a cut: on cylinders, and on crops of
//! trabecular bone against the whole bone.

/// Each pass blurs the slices by a variance of half a cell². With one, a slant of 10° has 7% and not 5%.
const PASSES: usize = 2;
/// The window falls by this factor a cell. At 0.45 a cylinder at 60° has 17% and not 12%, and at 0.75
/// neighbouring trabeculae mix, and have 56% and not 50%.
const DECAY: f32 = 0.6;
/// A straight outline does not show its motion along itself. This share of the trace holds that at zero.
/// Three times as much holds back a cylinder at 60° too, which has 19%.
const RIDGE: f32 = 0.01;
/// The motion counts for nothing where it explains less than the first of these shares of the change
/// between slices, and fully from the second. Noise explains little, and so does an object that ends.
/// Trusting all of it takes a radius from 54% to 57%, and 0.4 to 0.8 a slant of 10° from 5% to 9%.
const EXPLAINED: [f32; 2] = [0.25, 0.6];
/// Keeps the sums out of the denormal range, and the flow at zero far from any outline.
const FLOOR: f32 = 1e-12;

/// Values on a rectangle of cells, the first axis fastest.
#[derive(Clone)]
pub struct Plane<T> {
    pub dims: [usize; 2],
    pub values: Vec<T>,
}

impl<T: Copy> Plane<T> {
    pub fn filled(dims: [usize; 2], value: T) -> Self {
        Self { dims, values: vec![value; dims[0] * dims[1]] }
    }

    /// The value of the cell nearest to a place.
    #[inline]
    pub fn nearest(&self, place: [isize; 2]) -> T {
        let [u, v] = [0, 1].map(|a| place[a].clamp(0, self.dims[a] as isize - 1) as usize);
        self.values[v * self.dims[0] + u]
    }

    pub fn at(&mut self, [u, v]: [usize; 2]) -> &mut T {
        &mut self.values[v * self.dims[0] + u]
    }

    /// Goes along every line of cells, in each of the four directions. Each value but a line's first becomes
    /// `mix(itself, what the one before it has become)`.
    fn sweep(&mut self, mix: impl Fn(T, T) -> T) {
        let [width, height] = self.dims;
        let order = |len: usize, forwards: bool| {
            (1..len).map(move |i| if forwards { (i, i - 1) } else { (len - 1 - i, len - i) })
        };
        for forwards in [true, false] {
            for row in self.values.chunks_exact_mut(width) {
                order(width, forwards).for_each(|(at, before)| row[at] = mix(row[at], row[before]));
            }
            for (at, before) in order(height, forwards) {
                let rows = [at, before].map(|v| v * width..(v + 1) * width);
                let [row, before] = self.values.get_disjoint_mut(rows).expect("the rows differ");
                row.iter_mut().zip(before).for_each(|(value, before)| *value = mix(*value, *before));
            }
        }
    }
}

impl Plane<f32> {
    /// Averages each value with the one before it, in each of the four directions. A line's first stays.
    fn blur(&mut self, old: &mut Vec<f32>) {
        let ([width, _], len) = (self.dims, self.values.len());
        for (forwards, stride, line) in
            [(true, 1, width), (true, width, len), (false, 1, width), (false, width, len)]
        {
            old.clone_from(&self.values);
            for (new, old) in self.values.chunks_exact_mut(line).zip(old.chunks_exact(line)) {
                let (new, before) = if forwards { (&mut new[stride..], old) } else { (new, &old[stride..]) };
                new.iter_mut().zip(before).for_each(|(value, before)| *value = (*value + before) / 2.0);
            }
        }
    }
}

/// The products uu, uv, vv, uw, vw and ww of the gradient, where w runs through the slices.
type Tensor = [f32; 6];

fn tensors(slices: &[Plane<f32>]) -> Plane<Tensor> {
    let [width, height] = slices[0].dims;
    let mut tensors = Plane::filled([width, height], [FLOOR, 0.0, FLOOR, 0.0, 0.0, FLOOR]);
    for pair in slices.windows(2) {
        for at in (0..height - 1).flat_map(|v| v * width..(v + 1) * width - 1) {
            // Differences across a cube of eight cells, all of which are centred on its middle.
            let square = |slice: &Plane<f32>| {
                let [a, b, c, d] = [at, at + 1, at + width, at + width + 1].map(|at| slice.values[at]);
                [b + d - a - c, c + d - a - b, a + b + c + d]
            };
            let (near, far) = (square(&pair[0]), square(&pair[1]));
            let [u, v, w] = [near[0] + far[0], near[1] + far[1], far[2] - near[2]];
            let products = [u * u, u * v, v * v, u * w, v * w, w * w];
            tensors.values[at].iter_mut().zip(products).for_each(|(sum, product)| *sum += product);
        }
    }
    tensors
}

/// The motion that best explains a tensor, or less of it if it explains little.
fn motion([uu, uv, vv, uw, vw, ww]: Tensor) -> [f32; 2] {
    let trace = uu + vv;
    let [uu, uv, vv, uw, vw, ww] = [uu, uv, vv, uw, vw, ww].map(|sum| sum / trace);
    let [uu, vv] = [uu, vv].map(|sum| sum + RIDGE);
    let motion = [uv * vw - vv * uw, uv * uw - uu * vw].map(|part| part / (uu * vv - uv * uv));
    let explained = -(motion[0] * uw + motion[1] * vw) / ww;
    let [low, high] = EXPLAINED;
    motion.map(|part| part * ((explained - low) / (high - low)).clamp(0.0, 1.0))
}

/// At the far corner of each cell, how many cells the nearest outline moves from one of `slices` to the
/// next. Their values are the foreground's share of each cell.
pub fn flow(mut slices: Vec<Plane<f32>>) -> Plane<[f32; 2]> {
    let room = &mut Vec::new();
    for slice in &mut slices {
        (0..PASSES).for_each(|_| slice.blur(room));
    }
    let mut tensors = tensors(&slices);
    // The window decays but never ends, so a cell far from every outline moves with the nearest.
    tensors.sweep(|own, before| std::array::from_fn(|i| own[i] + DECAY * (before[i] - own[i])));
    Plane { dims: tensors.dims, values: tensors.values.into_iter().map(motion).collect() }
}
