//! The input is an id, the sealed part of an id, and a change to a true id.

#![no_main]

use std::sync::LazyLock;
use std::time::UNIX_EPOCH;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use libfuzzer_sys::fuzz_target;
use mortise_fuzz::{room_for, within};
use mortise_server::fuzzing::Ids;
use mortise_spi::SegmentHandle;
use ring::aead::{AES_256_GCM, Aad, LessSafeKey, Nonce, UnboundKey};
use ring::hmac;

const KEY: [u8; 32] = [7; 32];
const QUERY: &str = "20260101_000000_00001_abcde";

static IDS: LazyLock<Ids> = LazyLock::new(|| Ids::new(&KEY));
static STRANGER: LazyLock<Ids> = LazyLock::new(|| Ids::new(&[8; 32]));

fuzz_target!(init: assert!(IDS.open(&sealed(br#"["a",1,2]"#)).is_some()), |data: &[u8]| {
    let text = String::from_utf8_lossy(data);
    assert_eq!(within(room_for(data), || STRANGER.open(&text)), None);

    let id = sealed(data);
    if let Some((handle, size)) = within(room_for(data), || IDS.open(&id)) {
        let expiry = SegmentHandle::new("", handle.expires_at());
        assert_eq!(expiry.expires_at_millis, handle.expires_at_millis);
        assert_eq!(IDS.open(&IDS.seal(QUERY, &handle, size).unwrap()), Some((handle, size)));
        assert_eq!(STRANGER.open(&id), None);
    }

    let mut handle = SegmentHandle::new(text, UNIX_EPOCH);
    let number = data.first_chunk().map_or(0, |bytes| u64::from_le_bytes(*bytes));
    (handle.expires_at_millis, handle.key) = (number, Some("the segment's key".to_owned()));
    let id = IDS.seal(QUERY, &handle, !number).unwrap();
    handle.key = None;
    assert_eq!((Ids::query_of(&id), IDS.open(&id)), (QUERY, Some((handle, !number))));

    // An id has one spelling: the last character's spare bits and padding count too.
    let [back, removed, added, rest @ ..] = data else { return };
    let start = id.len().saturating_sub(usize::from(*back));
    let end = id.len().min(start + usize::from(removed % 4));
    let added = String::from_utf8_lossy(&rest[..rest.len().min(usize::from(added % 4))]);
    let changed = [&id[..start], &added, &id[end..]].concat();
    assert_eq!(IDS.open(&changed).is_some(), changed == id, "{id} became {changed}");
});

/// Any bytes as a true id, which no mutation would arrive at.
fn sealed(plain: &[u8]) -> String {
    static CIPHER: LazyLock<LessSafeKey> = LazyLock::new(|| {
        let own = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, &KEY), b"segment ids");
        LessSafeKey::new(UnboundKey::new(&AES_256_GCM, own.as_ref()).unwrap())
    });
    let (nonce, mut bytes) = ([0; 12], plain.to_vec());
    let unique = Nonce::assume_unique_for_key(nonce);
    CIPHER.seal_in_place_append_tag(unique, Aad::from(QUERY), &mut bytes).unwrap();
    format!("{QUERY}.{}", BASE64_URL_SAFE_NO_PAD.encode([&[1][..], &nonce, &bytes].concat()))
}
