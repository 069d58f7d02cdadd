//! Bytes, their encodings and their hashes.

use data_encoding::{
    BASE32, BASE64, BASE64_NOPAD, BASE64URL, BASE64URL_NOPAD, Encoding, HEXUPPER_PERMISSIVE,
};
use md5::Md5;
use mortise_spi::Result;
use sha1::Sha1;
use sha2::{Digest, Sha256, Sha512};

use super::strings::{pad, picked};
use crate::errors::{ensure, invalid, refused};
use crate::evaluation::Call;
use crate::registry::{Function, strict, volatile};
use crate::value::Value;

pub(super) const FUNCTIONS: &[Function] = &[
    strict("length(varbinary) -> bigint", |_, v| Ok(Value::count(v[0].bytes().len()))),
    strict("concat(varbinary, varbinary...) -> varbinary", |call, v| {
        call.reserve(v.iter().map(Value::weight).sum())?;
        Ok(Vec::from_iter(v.iter().flat_map(Value::bytes).copied()).into())
    }),
    strict("reverse(varbinary) -> varbinary", |_, v| {
        Ok(Vec::from_iter(v[0].bytes().iter().rev().copied()).into())
    }),
    strict("substr(varbinary, bigint) -> varbinary", part),
    strict("substr(varbinary, bigint, bigint) -> varbinary", part),
    strict("lpad(varbinary, bigint, varbinary) -> varbinary", padded),
    strict("rpad(varbinary, bigint, varbinary) -> varbinary", padded),
    strict("to_hex(varbinary) -> varchar", |_, v| {
        Ok(HEXUPPER_PERMISSIVE.encode(v[0].bytes()).into())
    }),
    strict("from_hex(varchar(x)) -> varbinary", from_hex),
    strict("from_hex(varbinary) -> varbinary", from_hex),
    strict("to_base64(varbinary) -> varchar", |_, v| Ok(BASE64.encode(v[0].bytes()).into())),
    strict("from_base64(varchar(x)) -> varbinary", |_, v| from_base64(&v[0], &BASE64_NOPAD)),
    strict("from_base64(varbinary) -> varbinary", |_, v| from_base64(&v[0], &BASE64_NOPAD)),
    strict("to_base64url(varbinary) -> varchar", |_, v| Ok(BASE64URL.encode(v[0].bytes()).into())),
    strict("from_base64url(varchar(x)) -> varbinary", |_, v| from_base64(&v[0], &BASE64URL_NOPAD)),
    strict("from_base64url(varbinary) -> varbinary", |_, v| from_base64(&v[0], &BASE64URL_NOPAD)),
    strict("to_base32(varbinary) -> varchar", |_, v| Ok(BASE32.encode(v[0].bytes()).into())),
    strict("from_base32(varchar(x)) -> varbinary", |_, v| {
        let decoded =
            BASE32.decode(v[0].bytes()).ok().filter(|bytes| BASE32.encode(bytes) == v[0].text());
        decoded
            .map(Value::from)
            .ok_or_else(|| refused("from_base32 of text that is not padded base32"))
    }),
    strict("to_big_endian_32(integer) -> varbinary", |_, v| {
        Ok((v[0].integer() as i32).to_be_bytes()[..].into())
    }),
    strict("to_big_endian_64(bigint) -> varbinary", |_, v| {
        Ok(v[0].integer().to_be_bytes()[..].into())
    }),
    strict("from_big_endian_32(varbinary) -> integer", |_, v| {
        Ok(i64::from(i32::from_be_bytes(exactly(&v[0])?)).into())
    }),
    strict("from_big_endian_64(varbinary) -> bigint", |_, v| {
        Ok(i64::from_be_bytes(exactly(&v[0])?).into())
    }),
    strict("to_ieee754_32(real) -> varbinary", |_, v| {
        Ok((one_nan(&v[0]) as f32).to_be_bytes()[..].into())
    }),
    strict(
        "to_ieee754_64(double) -> varbinary",
        |_, v| Ok(one_nan(&v[0]).to_be_bytes()[..].into()),
    ),
    strict("from_ieee754_32(varbinary) -> real", |_, v| {
        Ok(f64::from(f32::from_be_bytes(exactly(&v[0])?)).into())
    }),
    strict("from_ieee754_64(varbinary) -> double", |_, v| {
        Ok(f64::from_be_bytes(exactly(&v[0])?).into())
    }),
    strict("crc32(varbinary) -> bigint", |_, v| Ok(crc32fast::hash(v[0].bytes()).into())),
    strict("md5(varbinary) -> varbinary", |_, v| Ok(Md5::digest(v[0].bytes())[..].into())),
    strict("sha1(varbinary) -> varbinary", |_, v| Ok(Sha1::digest(v[0].bytes())[..].into())),
    strict("sha256(varbinary) -> varbinary", |_, v| Ok(Sha256::digest(v[0].bytes())[..].into())),
    strict("sha512(varbinary) -> varbinary", |_, v| Ok(Sha512::digest(v[0].bytes())[..].into())),
    strict("xxhash64(varbinary) -> varbinary", |_, v| {
        Ok(twox_hash::XxHash64::oneshot(0, v[0].bytes()).to_be_bytes()[..].into())
    }),
    strict("hmac_md5(varbinary, varbinary) -> varbinary", |_, v| hmac::<Md5>(v, 64)),
    strict("hmac_sha1(varbinary, varbinary) -> varbinary", |_, v| hmac::<Sha1>(v, 64)),
    strict("hmac_sha256(varbinary, varbinary) -> varbinary", |_, v| hmac::<Sha256>(v, 64)),
    strict("hmac_sha512(varbinary, varbinary) -> varbinary", |_, v| hmac::<Sha512>(v, 128)),
    volatile("uuid() -> uuid", |_, _| Ok(uuid::Uuid::new_v4().as_bytes()[..].into())),
];

fn part(_: &Call<'_>, v: &[Value]) -> Result<Value> {
    let (skipped, length) = picked(v, || v[0].bytes().len());
    Ok(Vec::from_iter(v[0].bytes().iter().skip(skipped).take(length).copied()).into())
}

fn padded(call: &Call<'_>, v: &[Value]) -> Result<Value> {
    pad(call, v[0].bytes(), v[1].integer(), v[2].bytes()).map(Value::from)
}

fn from_hex(_: &Call<'_>, v: &[Value]) -> Result<Value> {
    HEXUPPER_PERMISSIVE
        .decode(v[0].bytes())
        .map(Value::from)
        .map_err(|_| invalid("the text is not hexadecimal"))
}

/// Java takes it with or without padding, and ignores the bits that are left over.
fn from_base64(text: &Value, unpadded: &Encoding) -> Result<Value> {
    let text = text.bytes();
    let padding = text.iter().rev().take(2).take_while(|byte| **byte == b'=').count();
    ensure(padding == 0 || text.len().is_multiple_of(4), "the text is not base64")?;
    let text = &text[..text.len() - padding];
    let decoded = unpadded.decode(text).ok().or_else(|| {
        let mut lenient = unpadded.specification();
        lenient.check_trailing_bits = false;
        lenient.encoding().ok()?.decode(text).ok()
    });
    decoded.map(Value::from).ok_or_else(|| invalid("the text is not base64"))
}

fn exactly<const N: usize>(value: &Value) -> Result<[u8; N]> {
    value.bytes().try_into().map_err(|_| invalid(format!("the value must have {N} bytes")))
}

fn one_nan(value: &Value) -> f64 {
    if value.float().is_nan() { f64::NAN } else { value.float() }
}

/// RFC 2104, for a hash that works on `block` bytes at a time.
fn hmac<H: Digest>(v: &[Value], block: usize) -> Result<Value> {
    ensure(!v[1].bytes().is_empty(), "the key must not be empty")?;
    let mut key = if v[1].bytes().len() > block {
        H::digest(v[1].bytes()).to_vec()
    } else {
        v[1].bytes().to_vec()
    };
    key.resize(block, 0);
    let keyed = |mask: u8| H::new_with_prefix(Vec::from_iter(key.iter().map(|byte| byte ^ mask)));
    Ok(keyed(0x5c).chain_update(keyed(0x36).chain_update(v[0].bytes()).finalize()).finalize()[..]
        .into())
}
