//! What a structure's name says: which bone it is, on which side, and its place in a series.

/// Places in the spine, counted from C1.
pub const T12: i64 = 19;
const T13: i64 = 20;
pub const L5: i64 = 25;
const L6: i64 = 26;
const S1: i64 = 27;
pub const SACRUM: i64 = 28;
/// Most spines have no T13 or L6, and most segmentations no S1 apart from the sacrum.
pub const OPTIONAL: [i64; 3] = [T13, L6, S1];

/// The regions of the spine: their words, the place before their first, and how many they can have.
const REGIONS: [(&[&str], i64, i64); 4] = [
    (&["c", "cervical"], 0, 7),
    (&["t", "th", "thoracic"], 7, 13),
    (&["l", "lumbar"], T13, 6),
    (&["s", "sacral"], L6, 1),
];
const VERTEBRA: [&str; 5] = ["vertebra", "vertebrae", "vert", "vb", "spine"];
const RIB: [&str; 3] = ["rib", "ribs", "costa"];
const MIDLINE_BONES: [&str; 5] = ["skull", "cranium", "mandible", "sternum", "coccyx"];
const LIMB_BONES: [&str; 16] = [
    "clavicle",
    "clavicula",
    "scapula",
    "humerus",
    "radius",
    "ulna",
    "hip",
    "coxae",
    "innominate",
    "pelvis",
    "femur",
    "patella",
    "tibia",
    "fibula",
    "talus",
    "calcaneus",
];
/// Words that say nothing of which structure it is.
const FILLERS: [&str; 7] = ["bone", "os", "of", "the", "mask", "seg", "segmentation"];
const ORDINALS: [&str; 13] = [
    "first",
    "second",
    "third",
    "fourth",
    "fifth",
    "sixth",
    "seventh",
    "eighth",
    "ninth",
    "tenth",
    "eleventh",
    "twelfth",
    "thirteenth",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Side {
    Left,
    Right,
}

impl Side {
    fn of(word: &str) -> Option<Self> {
        match word {
            "left" | "l" | "lt" | "lh" => Some(Self::Left),
            "right" | "r" | "rt" | "rh" => Some(Self::Right),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    /// A vertebra, or the sacrum.
    Spine,
    /// Such as `T2` or `L3` alone, which may also be an MRI contrast or a layer of the cortex.
    Level,
    Rib,
    MidlineBone,
    LimbBone,
    Other,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Name {
    pub kind: Kind,
    /// The words but for the side and the number, in lower case. The members of a series have the same.
    pub stem: String,
    pub side: Option<Side>,
    /// In the spine, the place.
    pub number: Option<i64>,
}

fn is_number(word: &str) -> bool {
    word.parse::<u32>().is_ok()
}

/// In lower case, split at signs, between letters and digits, and before a capital. Ordinals become digits.
fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    let letters = Vec::from_iter(name.chars());
    for (i, &own) in letters.iter().enumerate() {
        let (before, after) = (letters[i.saturating_sub(1)], letters.get(i + 1));
        let capital =
            own.is_uppercase() && (before.is_lowercase() || after.is_some_and(|c| c.is_lowercase()));
        if capital || own.is_numeric() != before.is_numeric() {
            spaced.push(' ');
        }
        spaced.push(if own.is_alphanumeric() { own } else { ' ' });
    }
    let mut words: Vec<String> = Vec::new();
    for word in spaced.to_lowercase().split_whitespace() {
        let counts = words.last().is_some_and(|last| is_number(last));
        if !(FILLERS.contains(&word) || counts && ["st", "nd", "rd", "th"].contains(&word)) {
            let ordinal = ORDINALS.iter().position(|&ordinal| ordinal == word);
            words.push(ordinal.map_or_else(|| word.into(), |index| (index + 1).to_string()));
        }
    }
    words
}

/// The kind and the place of a name whose `words`, but for its number, are those of a vertebra or the sacrum.
fn in_spine(words: &[String], number: Option<i64>) -> Option<(Kind, i64)> {
    let others = Vec::from_iter(words.iter().map(String::as_str).filter(|word| !VERTEBRA.contains(word)));
    match (&others[..], number) {
        (["sacrum"], None) => Some((Kind::Spine, SACRUM)),
        ([region], Some(number)) => {
            let &(_, before, count) = REGIONS.iter().find(|(words, ..)| words.contains(region))?;
            let kind = if words.len() > 1 { Kind::Spine } else { Kind::Level };
            (1..=count).contains(&number).then_some((kind, before + number))
        }
        _ => None,
    }
}

/// Such as `L3`.
pub fn level(place: i64) -> String {
    let (words, before, _) = REGIONS.iter().rfind(|(_, before, _)| place > *before).unwrap_or(&REGIONS[0]);
    format!("{}{}", words[0].to_uppercase(), place - before)
}

impl Name {
    pub fn of_label(label: Option<i64>) -> Self {
        // Sums and differences of numbers must not overflow.
        let number = label.filter(|&label| i32::try_from(label).is_ok());
        Self { kind: Kind::Other, stem: String::new(), side: None, number }
    }

    pub fn parse(name: &str) -> Self {
        let mut words = words(name);
        let last = words.iter().rposition(|word| is_number(word));
        let number = last.and_then(|index| words.remove(index).parse().ok());
        if let Some((kind, place)) = in_spine(&words, number) {
            return Self { kind, stem: String::new(), side: None, number: Some(place) };
        }
        let is_rib = words.iter().any(|word| RIB.contains(&word.as_str()));
        // In `L3 pedicle` the letter is no side.
        let is_counted =
            |index: usize| Some(index) == last || words.get(index).is_some_and(|word| is_number(word));
        let is_level = |index: usize| words[index] == "l" && is_counted(index + 1) && !is_rib;
        let sides =
            Vec::from_iter((0..words.len()).filter(|&i| Side::of(&words[i]).is_some() && !is_level(i)));
        let side = if let [index] = sides[..] { Side::of(&words.remove(index)) } else { None };
        let stem = words.join(" ");
        let kind = match number {
            Some(1..=13) if is_rib && words.len() == 1 && side.is_some() => Kind::Rib,
            None if MIDLINE_BONES.contains(&stem.as_str()) => Kind::MidlineBone,
            None if LIMB_BONES.contains(&stem.as_str()) => Kind::LimbBone,
            _ => Kind::Other,
        };
        Self { kind, stem, side, number }
    }

    pub fn is_bone(&self) -> bool {
        !matches!(self.kind, Kind::Level | Kind::Other)
    }

    pub fn in_spine(&self) -> bool {
        matches!(self.kind, Kind::Spine | Kind::Level)
    }

    /// S1 and the sacrum are one bone, which people divide as they please.
    pub fn is_sacral(&self) -> bool {
        self.in_spine() && self.number >= Some(S1)
    }

    /// Equal for the members of a series.
    pub fn family(&self) -> (Kind, &str, Option<Side>) {
        (if self.in_spine() { Kind::Spine } else { self.kind }, &self.stem, self.side)
    }

    /// Whether `other` is the same structure on the other side.
    pub fn mirrors(&self, other: &Self) -> bool {
        self.side.zip(other.side).is_some_and(|(a, b)| a != b)
            && (&self.stem, self.number) == (&other.stem, other.number)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(names: &[&str], kind: Kind, side: Option<Side>, number: Option<i64>) {
        for name in names {
            let found = Name::parse(name);
            assert_eq!((found.kind, found.side, found.number), (kind, side, number), "{name}");
        }
    }

    #[test]
    fn reads_the_usual_styles() {
        let l3 =
            ["vertebrae_L3", "L3 vertebra", "Third lumbar vertebra", "VB_L3", "vertebraL3", "l03_vert_mask"];
        check(&l3, Kind::Spine, None, Some(23));
        check(&["Th12", "T12"], Kind::Level, None, Some(T12));
        check(&["sacrum", "Os sacrum"], Kind::Spine, None, Some(SACRUM));
        let rib = ["rib_left_6", "Left 6th rib", "left sixth rib", "Rib_L6", "Rib06_L", "left rib 6"];
        check(&rib, Kind::Rib, Some(Side::Left), Some(6));
        check(
            &["Right femur", "Femur_R", "femur_right", "RFemur", "hip bone (right)"],
            Kind::LimbBone,
            Some(Side::Right),
            None,
        );
        check(
            &["Left-Hippocampus", "femur_cartilage_L", "ctx-lh-insula"],
            Kind::Other,
            Some(Side::Left),
            None,
        );
        assert_eq!([1, 7, 8, T13, L5, S1].map(level), ["C1", "C7", "T1", "T13", "L5", "S1"]);
    }

    #[test]
    fn takes_nothing_else_for_a_bone() {
        check(&["L3 pedicle", "Segment_3", "L2-L3 disc", "rib 3", "lesion T3"], Kind::Other, None, Some(3));
        check(
            &["", "__", "left to right", "femoral head", "99999999999999999999", "İ²"],
            Kind::Other,
            None,
            None,
        );
        check(&["C8 vertebra"], Kind::Other, None, Some(8));
    }
}
