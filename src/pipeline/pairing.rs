//! Which structure of a reference goes with which of an input.

use crate::text::safe_name;
use crate::{Error, ErrorKind, Result, Segmentation};

/// What a structure is known by.
#[derive(Clone, Debug)]
pub(crate) struct Key {
    number: Option<i64>,
    /// Without letter case or punctuation.
    name: Option<String>,
}

impl Key {
    /// A file named `5` is label 5.
    pub fn new(label: Option<i64>, name: Option<&str>) -> Self {
        let number = label.or_else(|| name?.parse().ok());
        Self { number, name: name.map(|name| safe_name(name).to_lowercase().replace('-', "_")) }
    }

    pub fn of(object: &Segmentation) -> Self {
        Self::new(object.label, object.name.as_deref())
    }
}

/// For each of `own`, its place among `others`. Names count before numbers, which editors hand out in the
/// order of drawing.
pub(crate) fn pair(own: &[Key], others: &[Key]) -> Result<Vec<Option<usize>>> {
    let both =
        |has: fn(&Key) -> bool| [own, others].iter().all(|keys| keys.is_empty() || keys.iter().any(has));
    if !both(|key| key.name.is_some()) && !both(|key| key.number.is_some()) {
        return Err(Error::new(
            ErrorKind::Settings,
            "of the input and its reference, one has only names and the other only numbers, so nothing can be paired",
            "Give both as a file for each structure, or both as label maps",
        ));
    }
    let mut partners = vec![None; own.len()];
    let mut join = |fits: &dyn Fn(&Key, &Key) -> bool| {
        for (i, key) in own.iter().enumerate() {
            let free = |j: &usize| fits(key, &others[*j]) && !partners.contains(&Some(*j));
            partners[i] = partners[i].or_else(|| (0..others.len()).find(free));
        }
        partners.iter().any(Option::is_some)
    };
    let same_name = |a: &Key, b: &Key| a.name.is_some() && a.name == b.name;
    join(&|a, b| same_name(a, b) && a.number == b.number);
    // Where the two share their names, two different names are two structures.
    let named_alike = join(&same_name);
    let differ = |a: &Key, b: &Key| named_alike && a.name.is_some() && b.name.is_some();
    join(&|a, b| a.number.is_some() && a.number == b.number && !differ(a, b));
    Ok(partners)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn paired(own: &str, others: &str) -> Result<Vec<Option<usize>>> {
        let key = |text: &str| {
            let (number, name) = text.split_once(':').unwrap();
            Key::new(number.parse().ok(), Some(name).filter(|name| !name.is_empty()))
        };
        pair(&Vec::from_iter(own.split(',').map(key)), &Vec::from_iter(others.split(',').map(key)))
    }

    #[test]
    fn names_count_before_numbers() {
        assert_eq!(paired("1:,2:,4:", "2:,3:,4:").unwrap(), [None, Some(0), Some(2)]);
        assert_eq!(
            paired("1:Femur,2:tibia,3:rib", "1:tibia,2:femur,3:hip").unwrap(),
            [Some(1), Some(0), None]
        );
        assert_eq!(paired("1:Segment_1,2:Segment_2", "1:femur,2:tibia").unwrap(), [Some(0), Some(1)]);
        assert_eq!(paired("1:rib,2:rib", "2:rib").unwrap(), [None, Some(0)]);
        assert_eq!(paired(":hip_left,:7", "7:,9:Hip left").unwrap(), [Some(1), Some(0)]);
        assert!(paired(":hip_left", "1:").is_err());
    }
}
