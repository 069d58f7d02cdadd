//! The bridge between the SPI, whose calls block, and async libraries.
//!
//! A future is polled by the thread that waits for it, so it may borrow from the caller. Unlike
//! tokio's `block_on`, these waits also work on a thread of another runtime.

mod drop_aside;
mod runtime;
mod waiting;

pub use drop_aside::DropAside;
pub use runtime::Runtime;
pub use waiting::{Limit, back_off, cancelled, pause, wait};
