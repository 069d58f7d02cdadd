//! Every call to the operating system that portable `std` does not cover. A port to another
//! system starts here.

#[allow(unsafe_code)]
pub(crate) mod dynamic_library;
pub(crate) mod files;
pub(crate) mod private_folder;
pub(crate) mod process;
pub(crate) mod random;
pub(crate) mod shared_memory;
