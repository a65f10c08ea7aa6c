//! What the vector kernels share: lanes of 3D vectors, points by column, indices for gathers, the bits of masks, hints
//! to the cache, and each thread's working memory.

pub(crate) mod bits;
pub(crate) mod bounded;
pub(crate) mod columns;
mod dispatch;
pub(crate) mod eights;
pub(crate) mod lanes;
mod prefetch;
pub(crate) mod scratch;

pub(crate) use dispatch::dispatch;
pub(crate) use prefetch::prefetch;
