//! How a voxel's bytes become its value.

/// A value this near a whole number is that label: resampling and scaling leave such errors.
const LABEL_TOLERANCE: f64 = 0.01;
/// Labels are `i64`.
const LABEL_LIMIT: f64 = i64::MAX as f64;

/// The stored type of a voxel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sample {
    U8,
    I8,
    U16,
    I16,
    U32,
    I32,
    U64,
    I64,
    F32,
    F64,
}

/// Evaluates `$body` with `$T` as the Rust type of a sample.
macro_rules! with_type {
    ($sample:expr, $T:ident => $body:expr) => {
        with_type!($sample, $T => $body; U8 u8 I8 i8 U16 u16 I16 i16 U32 u32 I32 i32 U64 u64 I64 i64 F32 f32 F64 f64)
    };
    ($sample:expr, $T:ident => $body:expr; $($variant:ident $type:ident)*) => {
        match $sample {
            $(Sample::$variant => {
                type $T = $type;
                $body
            })*
        }
    };
}

impl Sample {
    /// In bytes.
    pub(super) fn size(self) -> usize {
        with_type!(self, T => size_of::<T>())
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::U8 => "uint8",
            Self::I8 => "int8",
            Self::U16 => "uint16",
            Self::I16 => "int16",
            Self::U32 => "uint32",
            Self::I32 => "int32",
            Self::U64 => "uint64",
            Self::I64 => "int64",
            Self::F32 => "float32",
            Self::F64 => "float64",
        }
    }

    /// Appends the little-endian bytes of a number written as text, if it is one of this type.
    pub(super) fn parse(self, text: &str, bytes: &mut Vec<u8>) -> Option<()> {
        with_type!(self, T => bytes.extend(text.parse::<T>().ok()?.to_le_bytes()));
        Some(())
    }
}

/// Replaces `samples` with a byte for each of the first `count` in `packed`. They have 1, 2, 4 or 8
/// `bits`, and start at the highest bit.
pub(super) fn unpack(packed: &[u8], bits: usize, count: usize, samples: &mut Vec<u8>) {
    samples.clear();
    match bits {
        8 => samples.extend_from_slice(&packed[..count]),
        _ => samples.extend((0..count).map(|x| packed[x * bits / 8] << (x * bits % 8) >> (8 - bits))),
    }
}

/// Cuts samples that start at voxel number `start` into rows, each with its first voxel.
pub(super) fn rows(
    dims: [usize; 3],
    size: usize,
    mut start: u64,
    mut bytes: &[u8],
) -> impl Iterator<Item = ([usize; 3], &[u8])> {
    let [nx, ny, _] = dims.map(|n| n as u64);
    std::iter::from_fn(move || {
        let first = [start % nx, start / nx % ny, start / nx / ny].map(|i| i as usize);
        let count = Some((bytes.len() / size).min(dims[0] - first[0])).filter(|&count| count > 0)?;
        start += count as u64;
        Some((first, bytes.split_off(..count * size)?))
    })
}

/// A voxel's value is `slope` times its sample plus `intercept`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Coding {
    pub sample: Sample,
    pub big_endian: bool,
    pub slope: f64,
    pub intercept: f64,
}

impl Coding {
    pub fn new(sample: Sample, big_endian: bool) -> Self {
        Self { sample, big_endian, slope: 1.0, intercept: 0.0 }
    }

    /// As this machine holds numbers in memory.
    pub fn native(sample: Sample) -> Self {
        Self::new(sample, cfg!(target_endian = "big"))
    }

    fn is_scaled(&self) -> bool {
        self.slope != 1.0 || self.intercept != 0.0
    }

    /// The bytes of a sample in the file's order, followed by zeros.
    #[inline]
    pub fn raw(&self, bytes: &[u8]) -> [u8; 8] {
        // Building the word in a register avoids a stall on reading it back from memory.
        let word: u64 = match (self.sample.size(), bytes) {
            (1, &[a, ..]) => a.into(),
            (2, &[a, b, ..]) => u16::from_le_bytes([a, b]).into(),
            (4, &[a, b, c, d, ..]) => u32::from_le_bytes([a, b, c, d]).into(),
            _ => u64::from_le_bytes(bytes.as_chunks().0[0]),
        };
        word.to_le_bytes()
    }

    fn little_endian(&self, mut raw: [u8; 8]) -> [u8; 8] {
        if self.big_endian {
            raw[..self.sample.size()].reverse();
        }
        raw
    }

    #[allow(clippy::unnecessary_cast, reason = "the type is f64 in one arm only")]
    pub fn value(&self, raw: [u8; 8]) -> f64 {
        let raw = self.little_endian(raw);
        with_type!(self.sample, T => T::from_le_bytes(raw.as_chunks().0[0]) as f64) * self.slope
            + self.intercept
    }

    /// Fills `values` from the samples at the start of `bytes`.
    #[inline]
    #[allow(clippy::unnecessary_cast, reason = "the type is f64 in one arm only")]
    pub fn values(&self, bytes: &[u8], values: &mut [f64]) {
        with_type!(self.sample, T => for (value, &raw) in values.iter_mut().zip(bytes.as_chunks().0) {
            let sample = if self.big_endian { T::from_be_bytes(raw) } else { T::from_le_bytes(raw) };
            *value = sample as f64 * self.slope + self.intercept;
        });
    }

    /// The label that a sample stands for; none for a fraction. NaN is background.
    pub fn label(&self, raw: [u8; 8]) -> Option<i64> {
        // Going through f64 would merge neighbouring labels above 2⁵³.
        match self.sample {
            Sample::I64 if !self.is_scaled() => return Some(i64::from_le_bytes(self.little_endian(raw))),
            Sample::U64 if !self.is_scaled() => {
                return u64::from_le_bytes(self.little_endian(raw)).try_into().ok();
            }
            _ => {}
        }
        let value = self.value(raw);
        let whole = value.round();
        // The margin admits 0.99 and 1.01, which binary fractions put just too far out.
        let near = (value - whole).abs() <= self.tolerance() + 1e-7 && whole.abs() < LABEL_LIMIT;
        (near || value.is_nan()).then_some(whole as i64)
    }

    /// A writer that scales labels to fill an integer type, as nibabel does, rounds each by up to half
    /// a step. Steps of 1 or more may have merged labels, and get no such allowance.
    fn tolerance(&self) -> f64 {
        // The slope is stored in single precision, so a tie can fall just outside the half.
        const HALF_STEP: f64 = 0.501;
        let step = self.slope.abs();
        let rounded = step < 1.0 && !matches!(self.sample, Sample::F32 | Sample::F64);
        if rounded { LABEL_TOLERANCE.max(HALF_STEP * step) } else { LABEL_TOLERANCE }
    }

    /// Visits the value of each sample.
    #[inline(always)]
    #[allow(clippy::unnecessary_cast, reason = "the type is f64 in one arm only")]
    pub fn each(&self, bytes: &[u8], mut visit: impl FnMut(f64)) {
        let Self { slope, intercept, .. } = *self;
        with_type!(self.sample, T => {
            for &sample in bytes.as_chunks().0 {
                let sample = if self.big_endian { T::from_be_bytes(sample) } else { T::from_le_bytes(sample) };
                visit(sample as f64 * slope + intercept);
            }
        });
    }

    /// Sets `out` to what `convert` makes of each sample's value.
    #[inline(always)]
    #[allow(clippy::unnecessary_cast, reason = "the type is f64 in one arm only")]
    fn convert<U>(&self, bytes: &[u8], out: &mut [U], convert: impl Fn(f64) -> U) {
        let value = |sample: f64| convert(sample * self.slope + self.intercept);
        with_type!(self.sample, T => {
            let pairs = out.iter_mut().zip(bytes.as_chunks().0);
            if self.big_endian {
                pairs.for_each(|(out, &sample)| *out = value(T::from_be_bytes(sample) as f64));
            } else {
                pairs.for_each(|(out, &sample)| *out = value(T::from_le_bytes(sample) as f64));
            }
        });
    }

    /// Sets `values` to those of as many samples.
    pub fn decode(&self, bytes: &[u8], values: &mut [f32]) {
        self.convert(bytes, values, |value| value as f32);
    }

    /// What values are compared with, for a threshold. A voxel stored as 0.7 in single precision is below 0.7
    /// in double, yet is meant to pass.
    pub fn compared(&self, threshold: f64) -> f64 {
        if self.sample == Sample::F32 && !self.is_scaled() { f64::from(threshold as f32) } else { threshold }
    }

    /// Replaces `flags` with a byte for each sample: 1 if its value is `threshold` or more, else 0.
    pub fn compare(&self, bytes: &[u8], threshold: f64, flags: &mut Vec<u8>) {
        let threshold = self.compared(threshold);
        flags.resize(bytes.len() / self.sample.size(), 0);
        self.convert(bytes, flags, |value| u8::from(value >= threshold));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_are_whole_numbers_within_a_hundredth() {
        let label = |value: f64| Coding::new(Sample::F64, false).label(value.to_le_bytes());
        let values = [0.99, 1.01, -3.0, 0.004, f64::NAN, 0.98, f64::INFINITY, 1e30];
        assert_eq!(values.map(label), [Some(1), Some(1), Some(-3), Some(0), Some(0), None, None, None]);
    }

    #[test]
    fn scaled_integers_are_labels_within_half_a_step() {
        let label = |slope: f64, stored: u64| {
            Coding { slope, ..Coding::new(Sample::U8, false) }.label(stored.to_le_bytes())
        };
        for greatest in 1..255 {
            let slope = f64::from(greatest as f32 / 255.0);
            assert!(
                (0..=greatest)
                    .all(|whole| label(slope, (whole as f64 / slope).round() as u64) == Some(whole))
            );
        }
        assert_eq!([label(25.0 / 255.0, 30), label(1.0 / 255.0, 128), label(2.5, 1)], [None; 3]);
    }

    #[test]
    fn large_labels_stay_apart() {
        let label = (1 << 60) + 1;
        assert_eq!(Coding::new(Sample::U64, true).label(i64::to_be_bytes(label)), Some(label));
    }

    #[test]
    fn a_single_precision_value_passes_its_own_threshold() {
        let mut flags = Vec::new();
        Coding::native(Sample::F32).compare(bytemuck::cast_slice(&[0.7f32, 0.69, f32::NAN]), 0.7, &mut flags);
        assert_eq!(flags, [1, 0, 0]);
    }
}
