//! What a debugger or valgrind sees of a loaded library.
#![cfg(target_os = "linux")]

use std::path::Path;

use mortise_host::{Host, HostBuilder, LockFile};

use crate::{Workshop, c_example};

fn is_mapped_from_its_file(configure: impl Fn(HostBuilder, &Path) -> HostBuilder) -> bool {
    let workshop = Workshop::new();
    let library = c_example::build(&workshop).canonicalize().unwrap();
    let builder = Host::builder().linked_plugins(false).plugin_file(&library);
    configure(builder, workshop.path()).start().unwrap();
    std::fs::read_to_string("/proc/self/maps").unwrap().contains(library.to_str().unwrap())
}

#[test]
fn a_library_is_loaded_in_place_only_on_request_and_if_nothing_vouches_for_it() {
    let in_place = |builder: HostBuilder| builder.property("plugin.load-in-place", "true");
    assert!(!is_mapped_from_its_file(|builder, _| builder));
    assert!(is_mapped_from_its_file(|builder, _| in_place(builder)));
    assert!(!is_mapped_from_its_file(|builder, folder| {
        let lock = folder.join("plugins.lock");
        std::fs::write(&lock, LockFile::of(&builder.list().plugins).unwrap().to_string()).unwrap();
        in_place(builder).property("plugin.lock-file", lock.to_str().unwrap())
    }));
}
