//! What the project's benchmarks and experiments reach into. Not a stable interface.
