//! Trino's password file: `user:bcrypt` as from `htpasswd -B`, or `user:iterations:salt:hash`.

use std::collections::BTreeMap;
use std::num::NonZeroU32;
use std::sync::{Arc, Mutex, OnceLock};

use mortise_host::unblock;
use mortise_spi::{Error, Result};
use mortise_sync::lock;
use ring::{hmac, pbkdf2};
use tokio::sync::Semaphore;

use super::random;
use crate::properties::PASSWORD_FILE;

const MIN_BCRYPT_COST: u32 = 8;
const MIN_PBKDF2_ITERATIONS: u32 = 1000;

enum Hash {
    Bcrypt(String),
    Pbkdf2 { iterations: NonZeroU32, salt: Vec<u8>, derived: Vec<u8> },
}

struct Account {
    hash: Hash,
    /// Caches an HMAC of the right password. Clients send it with every request, and hashing is
    /// slow.
    verified: OnceLock<hmac::Tag>,
}

/// A password file, as it was last read.
pub(crate) struct Passwords {
    path: String,
    current: Mutex<Arc<PasswordFile>>,
}

impl Passwords {
    pub(crate) fn read(path: &str) -> Result<Self> {
        Ok(Self { path: path.to_owned(), current: Mutex::new(Arc::new(PasswordFile::read(path)?)) })
    }

    pub(super) fn current(&self) -> Arc<PasswordFile> {
        lock(&self.current).clone()
    }

    pub(super) fn refresh(&self) -> Result<()> {
        let (now, mut current) = (PasswordFile::read(&self.path)?, lock(&self.current));
        // An unchanged file keeps the passwords that it has verified.
        if now.text != current.text {
            *current = Arc::new(now);
        }
        Ok(())
    }
}

pub(super) struct PasswordFile {
    text: String,
    accounts: BTreeMap<String, Account>,
    tag_key: hmac::Key,
    /// Keeps wrong passwords from taking every core.
    hashers: Arc<Semaphore>,
}

impl PasswordFile {
    fn read(path: &str) -> Result<Self> {
        let refused =
            |cause: &str| Error::configuration(format!("{PASSWORD_FILE} {path}: {cause}"));
        let text = std::fs::read_to_string(path).map_err(|error| refused(&error.to_string()))?;
        let mut accounts = BTreeMap::new();
        for (number, line) in (1..).zip(text.trim_start_matches('\u{feff}').lines().map(str::trim))
        {
            if line.is_empty() || line.starts_with('#') {
                continue;
            }
            let at_line = |cause: &str| refused(&format!("line {number} {cause}"));
            let (user, hash) = line
                .split_once(':')
                .filter(|(user, _)| !user.is_empty())
                .ok_or_else(|| at_line("is not USER:HASH"))?;
            let hash = Hash::parse(hash.trim()).map_err(|cause| at_line(&cause))?;
            let account = Account { hash, verified: OnceLock::new() };
            if accounts.insert(user.trim().to_owned(), account).is_some() {
                return Err(at_line("repeats a user"));
            }
        }
        if accounts.is_empty() {
            return Err(refused("it has no user; add one with `htpasswd -B -C 10 FILE USER`"));
        }
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let tag_key = hmac::Key::new(hmac::HMAC_SHA256, &random::<32>());
        Ok(Self { text, accounts, tag_key, hashers: Arc::new(Semaphore::new(cores.div_ceil(2))) })
    }

    pub(super) fn has(&self, user: &str) -> bool {
        self.accounts.contains_key(user)
    }

    pub(super) async fn verify(self: Arc<Self>, user: &str, password: &str) -> Result<bool> {
        if self.remembers(user, password) {
            return Ok(true);
        }
        let hasher = self.hashers.clone().acquire_owned().await;
        let (user, password) = (user.to_owned(), password.to_owned());
        unblock(move || {
            let _hasher = hasher;
            Ok(self.remembers(&user, &password) || self.hash_and_compare(&user, &password))
        })
        .await
    }

    fn remembers(&self, user: &str, password: &str) -> bool {
        let tag = self.accounts.get(user).and_then(|account| account.verified.get());
        tag.is_some_and(|tag| {
            hmac::verify(&self.tag_key, password.as_bytes(), tag.as_ref()).is_ok()
        })
    }

    fn hash_and_compare(&self, user: &str, password: &str) -> bool {
        let Some(account) = self.accounts.get(user) else {
            // Hashes anyway, so that timing does not reveal which users exist.
            let other = self.accounts.values().next();
            std::hint::black_box(other.map(|account| account.hash.matches(password)));
            return false;
        };
        let matches = account.hash.matches(password);
        if matches {
            let _ = account.verified.set(hmac::sign(&self.tag_key, password.as_bytes()));
        }
        matches
    }
}

impl Hash {
    /// The error never quotes `text`, which may be a password written by mistake.
    fn parse(text: &str) -> Result<Self, String> {
        if let Ok(parts) = text.parse::<bcrypt::HashParts>() {
            return match parts.get_cost() {
                MIN_BCRYPT_COST.. => Ok(Self::Bcrypt(text.to_owned())),
                _ => Err(format!("has a bcrypt cost under {MIN_BCRYPT_COST}; use `-C 10`")),
            };
        }
        let pbkdf2 = match text.split(':').collect::<Vec<_>>()[..] {
            [iterations, salt, derived] => {
                iterations.parse::<NonZeroU32>().ok().zip(from_hex(salt).zip(from_hex(derived)))
            }
            _ => None,
        };
        match pbkdf2 {
            None => Err("has no bcrypt or PBKDF2 hash; make it with `htpasswd -B -C 10`".into()),
            Some((iterations, _)) if iterations.get() < MIN_PBKDF2_ITERATIONS => {
                Err(format!("has fewer than {MIN_PBKDF2_ITERATIONS} PBKDF2 iterations"))
            }
            Some((iterations, (salt, derived))) => Ok(Self::Pbkdf2 { iterations, salt, derived }),
        }
    }

    fn matches(&self, password: &str) -> bool {
        match self {
            Self::Bcrypt(hash) => bcrypt::verify(password, hash).unwrap_or(false),
            // The file does not say which digest it used.
            Self::Pbkdf2 { iterations, salt, derived } => {
                [pbkdf2::PBKDF2_HMAC_SHA256, pbkdf2::PBKDF2_HMAC_SHA1].into_iter().any(|digest| {
                    pbkdf2::verify(digest, *iterations, salt, password.as_bytes(), derived).is_ok()
                })
            }
        }
    }
}

fn from_hex(text: &str) -> Option<Vec<u8>> {
    let digit = |byte: u8| char::from(byte).to_digit(16);
    let byte = |pair: &[u8]| Some((digit(pair[0])? * 16 + digit(*pair.get(1)?)?) as u8);
    text.as_bytes().chunks(2).map(byte).collect::<Option<Vec<_>>>().filter(|all| !all.is_empty())
}
