//! Takes the place of the `protobuf-src` crate, which builds `protoc` with CMake and a C++
//! compiler. With it, the `substrait` crate builds on a machine that has neither.

use std::path::PathBuf;

/// The path of a prebuilt `protoc`, or of the system's where there is none for this platform.
pub fn protoc() -> PathBuf {
    protoc_bin_vendored::protoc_bin_path().unwrap_or_else(|_| PathBuf::from("protoc"))
}
