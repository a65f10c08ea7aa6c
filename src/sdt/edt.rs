//! Exact Euclidean distances to a set of voxels.
