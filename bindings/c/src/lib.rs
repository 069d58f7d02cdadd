//! `libmortise`: the host for programs in C, and in any language that can call C.
//!
//! `cargo xtask header` makes `include/mortise_host.h` from the public items here, with their
//! comments. The header's first comment has the rules that make every call safe.

#![allow(clippy::missing_safety_doc)]

mod boundary;
mod error;
mod host;
mod query;
mod scan;
mod write;
mod writer;
