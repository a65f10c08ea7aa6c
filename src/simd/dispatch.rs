//! The choice of an instruction set at run time.

#[cfg(not(all(debug_assertions, target_arch = "x86_64")))]
pub(crate) use fearless_simd::dispatch;

/// As `fearless_simd::dispatch`, but each kernel is compiled for two of x86's four levels, since kernels
/// are much of the time of a build. AVX2 gives the same bytes as AVX-512.
#[cfg(all(debug_assertions, target_arch = "x86_64"))]
macro_rules! dispatch {
    ($level:expr, $simd:pat => $kernel:expr) => {{
        let level: fearless_simd::Level = $level;
        match level.as_avx2() {
            Some(avx2) => $crate::simd::dispatch!(@with avx2, $simd => $kernel),
            None => $crate::simd::dispatch!(@with level.as_sse2().expect("x86-64 has SSE2"), $simd => $kernel),
        }
    }};
    (@with $token:expr, $simd:pat => $kernel:expr) => {{
        let token = $token;
        let $simd = token;
        fearless_simd::Simd::vectorize(token, #[inline(always)] || $kernel)
    }};
}

#[cfg(all(debug_assertions, target_arch = "x86_64"))]
pub(crate) use dispatch;
