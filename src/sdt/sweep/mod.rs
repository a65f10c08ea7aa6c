//! The paper's signed fast sweeping method.
