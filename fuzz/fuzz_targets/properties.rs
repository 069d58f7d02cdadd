//! The input is a properties file, and also one value.

#![no_main]

#[path = "../../host/src/config/properties_file.rs"]
mod properties_file;

use std::os::fd::AsRawFd;

use libfuzzer_sys::fuzz_target;
use mortise_fuzz::{assert_printable, file_of, room_for, within};
use mortise_spi::{Properties, PropertySpec, PropertyType, Result};
use properties_file::{parse, read_text};

fuzz_target!(init: set_environment(), |data: &[u8]| {
    if let Ok(value) = str::from_utf8(data) {
        check_value(value);
    }
    match within(room_for(data), || read(data)) {
        Ok(text) => check_text(&text, room_for(data)),
        Err(error) => assert_printable(&error.to_string()),
    }
});

/// So that an input means the same on each machine, and a failure shows nothing of this one.
fn set_environment() {
    // SAFETY: there is no other thread yet.
    unsafe {
        let others = std::env::vars_os().filter(|(name, _)| name != "TMPDIR");
        others.for_each(|(name, _)| std::env::remove_var(name));
        std::env::set_var("SECRET", "hunter2");
    }
}

fn read(bytes: &[u8]) -> Result<String> {
    read_text(format!("/proc/self/fd/{}", file_of(bytes).as_raw_fd()).as_ref())
}

fn check_text(text: &str, room: usize) {
    let units = || "\u{feff}".encode_utf16().chain(text.encode_utf16());
    let saved: Vec<u8> = units().flat_map(u16::to_be_bytes).collect();
    assert_eq!(read(&saved).as_deref(), Ok(text));

    let (values, problems) = within(room, || parse(text));
    for problem in problems {
        assert!((1..=text.lines().count()).contains(&problem.line));
        assert!(!problem.cause.contains("hunter2") || text.contains("hunter2"));
        assert_printable(problem.remedy);
    }

    // Whatever came before it, a blank line ends an entry.
    let (mut longer, _) = parse(&format!("{text}\n\nthe.last.name=1"));
    if values.get("the.last.name").is_none() {
        assert_eq!(longer.remove("the.last.name").as_deref(), Some("1"));
        assert!(longer == values);
    }

    let escaped = |text: &str| -> String {
        let is_plain = |unit: &u8| unit.is_ascii_alphanumeric();
        let unit = |unit| match u8::try_from(unit).ok().filter(is_plain) {
            Some(plain) => char::from(plain).to_string(),
            None => format!("\\u{unit:04x}"),
        };
        text.encode_utf16().map(unit).collect()
    };
    let line = |(name, value)| format!("{}={}\n", escaped(name), escaped(value));
    let (again, problems) = parse(&values.iter().map(line).collect::<String>());
    assert!(again == values && problems.is_empty());
}

const DURATIONS: [(&str, u128); 7] = [
    ("ns", 1),
    ("us", 1_000),
    ("ms", 1_000_000),
    ("s", 1_000_000_000),
    ("m", 60_000_000_000),
    ("h", 3_600_000_000_000),
    ("d", 86_400_000_000_000),
];

const SIZES: [(&str, u128); 12] = [
    ("", 1),
    ("b", 1),
    ("kb", 1 << 10),
    ("kib", 1 << 10),
    ("mb", 1 << 20),
    ("mib", 1 << 20),
    ("gb", 1 << 30),
    ("gib", 1 << 30),
    ("tb", 1 << 40),
    ("tib", 1 << 40),
    ("pb", 1 << 50),
    ("pib", 1 << 50),
];

fn check_value(value: &str) {
    let given = Properties::from_iter([("p", value)]);
    let (duration, size) = (given.duration("p"), given.data_size("p"));
    check_amount(value, &DURATIONS, duration.as_ref().ok().map(|time| time.as_nanos()));
    check_amount(value, &SIZES, size.as_ref().ok().map(|size| u128::from(*size)));
    assert!(given.double("p").ok().is_none_or(f64::is_finite));

    // What validation accepts, a plugin can read.
    for (kind, is_read) in [
        (PropertyType::Boolean, given.boolean("p").is_ok()),
        (PropertyType::Integer, given.integer("p").is_ok()),
        (PropertyType::Double, given.double("p").is_ok()),
        (PropertyType::Duration, duration.is_ok()),
        (PropertyType::DataSize, size.is_ok()),
    ] {
        let spec = PropertySpec::new("p", kind, "");
        let checked = spec.check(value);
        assert_eq!(checked.is_ok(), is_read);
        match checked {
            Ok(usual) => assert_eq!(spec.check(&usual), Ok(usual)),
            Err(error) => assert_printable(&error.to_string()),
        }
    }
}

/// Compares `read` with the exact product, where that fits 128 bits.
fn check_amount(value: &str, units: &[(&str, u128)], read: Option<u128>) {
    let value = value.trim().to_ascii_lowercase();
    let number = value.trim_end_matches(|c: char| c.is_ascii_lowercase());
    let unit = units.iter().find(|(name, _)| *name == &value[number.len()..]);
    let number = number.trim_end();
    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    let digits = [whole, fraction].concat();
    let is_number = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
    match unit.filter(|_| is_number) {
        None => assert_eq!(read, None, "{value:?}"),
        Some((_, unit)) if digits.len() <= 22 => {
            let scale = 10_u128.pow(fraction.len() as u32);
            let exact = (digits.parse::<u128>().unwrap() * unit + scale / 2) / scale;
            assert_eq!(read, Some(exact).filter(|exact| *exact <= i64::MAX as u128), "{value:?}");
        }
        Some(_) => {}
    }
}
