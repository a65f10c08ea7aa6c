//! Working memory that each thread keeps from one tile to the next.

/// Gives a `Default` type the function `with`, which lends the calling thread's own instance.
/// Whatever borrows it must not wait on the thread pool, and must not count on what it finds there.
macro_rules! per_thread {
    ($type:ty) => {
        impl $type {
            #[inline(always)]
            fn with<R>(work: impl FnOnce(&mut Self) -> R) -> R {
                thread_local!(static OWN: std::cell::RefCell<Box<$type>> = Default::default());
                OWN.with_borrow_mut(|own| work(own))
            }
        }
    };
}

pub(crate) use per_thread;
