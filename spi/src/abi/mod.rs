//! The C boundary, and the only `unsafe` code of this crate.
//!
//! Every function of every interface has one signature, [`types::MortiseMethod`], so that the
//! boundary is crossed in one place: [`object`]. What each function means is defined in
//! `crate::bridge`, which is safe code.

#![deny(clippy::undocumented_unsafe_blocks)]

pub(crate) mod arrow;
pub(crate) mod arrow_types;
mod batch_export;
mod batch_import;
pub(crate) mod context;
pub(crate) mod entry;
pub(crate) mod guard;
pub(crate) mod interfaces;
mod layout;
mod message;
mod object;
mod tables;
pub(crate) mod types;
