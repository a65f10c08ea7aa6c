//! The paper's baseline: two signed Maurer maps, averaged.
