//! The quantities of `cortical`.

use super::Column::Last;
use super::{CORTICAL, Section, quantity};

pub const INDICES: Section = Section {
    heading: "Cortex",
    part: CORTICAL,
    quantities: &[
        quantity("bmd_mg_ha_per_cm3", "Ct.BMD").column(Last(38)).printed().ranked(),
        quantity("tmd_mg_ha_per_cm3", "Ct.TMD").column(Last(39)).printed().ranked(),
    ],
};
