//! The input is a library file, and also a label section.

#![no_main]

use std::path::Path;

use libfuzzer_sys::fuzz_target;
use mortise_fuzz::{assert_printable, file_of, room_for, within};
use mortise_host::fuzzing::{origin_dependencies, read_label};
use mortise_host::{Finding, Label};

fuzz_target!(|data: &[u8]| {
    check(within(room_for(data), || Label::parse(data, "section")));

    let file = file_of(data);
    let Some(label) = check(within(room_for(data), || read_label(file))) else { return };
    let dir = Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/seeds/label"));
    for path in within(room_for(data), || origin_dependencies(file, dir)) {
        assert!(path.starts_with(dir) && path.is_file(), "{path:?} is no dependency");
    }
    if cfg!(all(target_os = "linux", target_pointer_width = "64", target_endian = "little")) {
        assert!(mapped_end(data) <= data.len() as u128, "loading it would raise SIGBUS");
    }
    if let Ok(of_less) = read_label(file_of(&data[..data.len() - 1])) {
        assert_eq!(of_less, label);
    }
});

fn check(read: Result<Label, Finding>) -> Option<Label> {
    match &read {
        Ok(label) => {
            // Names become parts of paths and symbols.
            let names = label.components.iter().map(|component| &component.name);
            for name in names.chain([&label.name, &label.entry]) {
                let is_plain = |c: char| c.is_ascii_alphanumeric() || "_-+.".contains(c);
                assert!(!name.is_empty() && name.chars().all(is_plain), "{name:?}");
            }
            // A child process gets the label as JSON, and compares it with the file's.
            let mut json = serde_json::to_value(label).unwrap();
            json["label"] = 1.into();
            assert_eq!(Label::parse(json.to_string().as_bytes(), "").as_ref(), Ok(label));
        }
        Err(finding) => {
            let text = finding.to_string();
            assert!(finding.is_error() && text.split('\n').count() == 3, "{text:?}");
            text.split('\n').for_each(assert_printable);
        }
    }
    read.ok()
}

/// The end of what `dlopen` would map. It takes the ELF header's numbers as they are.
fn mapped_end(file: &[u8]) -> u128 {
    const PT_LOAD: u128 = 1;
    let number = |bytes: &[u8]| bytes.iter().rfold(0, |sum, byte| sum << 8 | u128::from(*byte));
    let table = file.get(number(&file[32..40]) as usize..).unwrap_or_default();
    let segments = table.chunks_exact(56).take(number(&file[56..58]) as usize);
    let loaded = segments.filter(|segment| number(&segment[..4]) == PT_LOAD);
    loaded.map(|segment| number(&segment[8..16]) + number(&segment[32..40])).max().unwrap_or(0)
}
