//! Signed distance transforms: negative inside, never zero, in millimetres.

pub(crate) mod edt;
pub(crate) mod exact;
pub(crate) mod sweep;
