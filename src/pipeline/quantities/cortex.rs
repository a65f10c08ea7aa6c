//! The quantities of `cortical`.

use super::entry::Column::Last;
use super::entry::{CORTICAL, Section, quantity};

pub const INDICES: Section = Section {
    heading: "Cortex",
    part: CORTICAL,
    quantities: &[
        quantity("ct_th_mm", "Ct.Th").column(Last(20)).printed().headline().ranked(),
        quantity("ct_th_sd_mm", "Ct.Th, SD").column(Last(21)),
        quantity("ct_th_max_mm", "Ct.Th, largest").column(Last(22)),
        quantity("ct_po", "Ct.Po").column(Last(23)).printed().ranked(),
        quantity("ct_po_v_mm3", "Ct.Po.V").column(Last(24)),
        quantity("ct_v_mm3", "Ct.V").column(Last(25)),
        quantity("tt_ar_mm2", "Tt.Ar").column(Last(26)).printed().ranked(),
        quantity("ct_ar_mm2", "Ct.Ar").column(Last(27)).printed().ranked(),
        quantity("ma_ar_mm2", "Ma.Ar").column(Last(28)),
        quantity("ct_ar_tt_ar", "Ct.Ar/Tt.Ar").column(Last(29)).line("Ct.Ar/Tt"),
        quantity("ct_pm_mm", "Ct.Pm").column(Last(30)).printed(),
        quantity("bare_fraction", "Periosteum without cortex").column(Last(31)),
        quantity("bmd_mg_ha_per_cm3", "Ct.BMD").column(Last(38)).printed().ranked(),
        quantity("tmd_mg_ha_per_cm3", "Ct.TMD").column(Last(39)).printed().ranked(),
    ],
};
