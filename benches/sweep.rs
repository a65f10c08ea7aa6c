//! The tuned sweep beside the plain kernel.

fn main() {}
