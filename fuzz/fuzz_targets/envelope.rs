//! The input is an envelope in each of its forms, and also a payload.

#![no_main]

use libfuzzer_sys::fuzz_target;
use mortise_fuzz::{assert_printable, room_for, within};
use mortise_spi::semver::Version;
use mortise_spi::{Envelope, ErrorKind, Payload, PayloadSchema};
use serde::{Deserialize, Serialize};

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Split {
    path: String,
    rows: Option<Vec<u64>>,
}

impl Payload for Split {
    const SCHEMA: PayloadSchema = PayloadSchema::split("s", "1.2.0");
}

fuzz_target!(|data: &[u8]| {
    match within(room_for(data), || Envelope::from_bytes(data)) {
        Ok(envelope) => {
            assert_eq!(envelope.to_bytes(), data, "one envelope has two binary forms");
            check(&envelope);
        }
        Err(error) => {
            assert_eq!(error.kind(), ErrorKind::InvalidData);
            assert_printable(&error.to_string());
        }
    }
    if let Ok(envelope) = within(room_for(data), || serde_json::from_slice(data)) {
        check(&envelope);
    }
    check(&Envelope::new("s", Version::new(1, 2, 0), data.to_vec()));
});

fn check(envelope: &Envelope) {
    assert_eq!(Envelope::from_bytes(&envelope.to_bytes()).as_ref(), Ok(envelope));
    let json = serde_json::to_vec(envelope).unwrap();
    assert_eq!(&serde_json::from_slice::<Envelope>(&json).unwrap(), envelope);
    match envelope.open::<Split>() {
        Ok(split) => {
            let Version { major, minor, pre, .. } = envelope.version();
            assert!(envelope.schema() == "s" && *major == 1 && *minor >= 2 && pre.is_empty());
            assert_eq!(Envelope::seal(&split).unwrap().open(), Ok(split));
        }
        Err(error) => {
            assert_eq!(error.kind(), ErrorKind::InvalidData);
            assert_printable(&error.to_string());
            // A payload may hold credentials.
            let is_secret = !format!("{envelope}").contains("hunter2");
            assert!(!(is_secret && error.to_string().contains("hunter2")), "{error}");
        }
    }
}
