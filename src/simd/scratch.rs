//! Working memory that each thread keeps from one tile to the next.
//!
//! A thread keeps only the kind that it used last, so that one stage's memory serves the next.

use std::any::Any;
use std::cell::Cell;

thread_local!(static LAST: Cell<Option<Box<dyn Any>>> = const { Cell::new(None) });

/// Out of line, so that a large default takes no room on the stack of a kernel.
#[inline(never)]
fn take<T: Scratch>() -> Box<T> {
    LAST.take().and_then(|last| last.downcast().ok()).unwrap_or_default()
}

pub trait Scratch: Default + 'static {
    /// Lends the calling thread's own instance. Whatever borrows it must not count on what it finds there.
    #[inline(always)]
    fn with<R>(work: impl FnOnce(&mut Self) -> R) -> R {
        let mut own = take();
        let result = work(&mut own);
        LAST.set(Some(own));
        result
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    impl Scratch for u8 {}
    impl Scratch for u16 {}

    #[test]
    fn a_thread_keeps_only_the_kind_that_it_used_last() {
        u8::with(|own| *own = 7);
        assert_eq!(u8::with(|own| *own), 7);
        assert_eq!((u16::with(|own| *own), u8::with(|own| *own)), (0, 0));
    }
}
