//! One file with the meshes of several objects.
