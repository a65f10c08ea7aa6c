//! The quantities of `morphometry`.

use super::entry::Column::Last;
use super::entry::{MORPHOMETRY, Section, quantity};

pub const INDICES: Section = Section {
    heading: "Bone indices",
    part: MORPHOMETRY,
    quantities: &[
        quantity("bv_tv", "BV/TV").printed().headline().ranked(),
        quantity("bv_tv_voxels", "BV/TV by voxels").column(Last(15)),
        quantity("bv_mm3", "BV"),
        quantity("tv_mm3", "TV"),
        quantity("bs_mm2", "BS"),
        quantity("bs_bv_per_mm", "BS/BV").printed(),
        quantity("bs_tv_per_mm", "BS/TV").printed(),
        quantity("tb_th_mm", "Tb.Th").printed().headline().ranked(),
        quantity("tb_th_sd_mm", "Tb.Th, SD"),
        quantity("tb_th_max_mm", "Tb.Th, largest"),
        quantity("tb_sp_mm", "Tb.Sp").printed().ranked(),
        quantity("tb_sp_sd_mm", "Tb.Sp, SD"),
        quantity("tb_sp_max_mm", "Tb.Sp, largest"),
        quantity("tb_n_per_mm", "Tb.N").printed().ranked(),
        quantity("tb_n_direct_per_mm", "Tb.N, direct").column(Last(16)).line("Tb.N*").ranked(),
        quantity("tb_1n_sd_mm", "Tb.1/N.SD").column(Last(17)).printed(),
        quantity("tb_n_plate_per_mm", "Tb.N, plate model"),
        quantity("bmd_mg_ha_per_cm3", "BMD").column(Last(18)).printed().ranked(),
        quantity("tmd_mg_ha_per_cm3", "TMD").column(Last(19)).printed().ranked(),
        quantity("smi", "SMI").printed(),
        quantity("smi_convex", "SMI, convex part"),
        quantity("smi_concave", "SMI, concave part"),
        quantity("concave_fraction", "Concave share of the area"),
        quantity("tbpf_per_mm", "TBPf").printed(),
        quantity("mean_curvature_per_mm", "H"),
        quantity("gaussian_curvature_per_mm2", "K"),
    ],
};

pub const FABRIC: Section = Section {
    heading: "Connectivity and fabric",
    part: MORPHOMETRY,
    quantities: &[
        quantity("conn_d_per_mm3", "Conn.D").printed().ranked(),
        quantity("connectivity", "Connectivity"),
        quantity("euler_voxels", "Euler number of the solid"),
        quantity("euler_corrected", "Euler number, edge corrected"),
        quantity("parts", "Parts"),
        quantity("cavities", "Cavities"),
        quantity("da", "DA").printed().ranked(),
        quantity("mil_mm", "Mean intercept lengths"),
        quantity("da_directions", "Fabric axes"),
    ],
};

pub const SHAPE: Section = Section {
    heading: "Shape",
    part: MORPHOMETRY,
    quantities: &[
        quantity("centroid_mm", "Centroid").line("centroid"),
        quantity("extents_mm", "Extents").line("extents"),
        quantity("principal_axes", "Principal axes"),
        quantity("max_diameter_mm", "Largest diameter").line("diameter"),
        quantity("sphericity", "Sphericity").line("sphericity"),
    ],
};
