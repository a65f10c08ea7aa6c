//! Signed distance transforms: negative inside, never zero, in millimetres.
