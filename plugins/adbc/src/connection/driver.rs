//! Finds and loads a driver's library, and checks its pinned digest.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use adbc_core::options::AdbcVersion;
use adbc_core::{LOAD_FLAG_ALLOW_RELATIVE_PATHS, LOAD_FLAG_DEFAULT};
use adbc_driver_manager::ManagedDriver;
use mortise_spi::{Error, Result};
use mortise_sync::lock;
use sha2::{Digest, Sha256};
use tempfile::TempDir;

use crate::dialect::spelling::hex;
use crate::settings::{DRIVER, DRIVER_SHA256, DriverSettings};

/// DuckDB's entry point does not follow the naming rule of ADBC.
const DUCKDB_ENTRYPOINT: &str = "duckdb_adbc_init";

/// The pinned drivers, by digest and entry point. A library is never unloaded, so each is loaded
/// once.
static PINNED: Mutex<BTreeMap<(String, Option<String>), ManagedDriver>> =
    Mutex::new(BTreeMap::new());

pub(super) fn load(settings: &DriverSettings) -> Result<ManagedDriver> {
    let DriverSettings { name, sha256, entrypoint } = settings;
    let refuse = |cause: String| {
        Error::configuration(format!("{DRIVER} '{name}' cannot be loaded: {cause}"))
    };
    let Some(digest) = sha256 else {
        return open(name.as_ref(), entrypoint.as_deref()).map_err(refuse);
    };
    let copy = CheckedCopy::new(Path::new(name), digest)?;
    let (mut pinned, key) = (lock(&PINNED), (digest.clone(), entrypoint.clone()));
    if let Some(driver) = pinned.get(&key) {
        return Ok(driver.clone());
    }
    let driver = open(copy.path.as_ref(), entrypoint.as_deref()).map_err(|cause| {
        refuse(format!(
            "{cause}. A pinned driver is loaded from a copy in the temporary folder, so the \
             libraries that it needs must be on the system's search path"
        ))
    })?;
    pinned.insert(key, driver.clone());
    Ok(driver)
}

/// Returns the error of the first attempt, because the others only try what is less usual.
fn open(name: &OsStr, entrypoint: Option<&str>) -> Result<ManagedDriver, String> {
    let attempt = |entrypoint: Option<&str>| {
        let with = |version| {
            let flags = LOAD_FLAG_DEFAULT | LOAD_FLAG_ALLOW_RELATIVE_PATHS;
            ManagedDriver::load_from_name(name, entrypoint.map(str::as_bytes), version, flags, None)
        };
        with(AdbcVersion::V110).or_else(|first| with(AdbcVersion::V100).map_err(|_| first))
    };
    let loaded = attempt(entrypoint).or_else(|first| match entrypoint {
        None => attempt(Some(DUCKDB_ENTRYPOINT)).map_err(|_| first),
        Some(_) => Err(first),
    });
    loaded.map_err(|error| {
        // For a name, the reason why a manifest that was found did not load is in the details.
        let details = error.details.iter().flatten().map(|(_, text)| String::from_utf8_lossy(text));
        details.fold(error.message.clone(), |all, detail| format!("{all}\n{detail}"))
    })
}

/// The bytes that were hashed, in a folder that only this user can enter. To load the original
/// would let it be replaced after the check.
struct CheckedCopy {
    path: PathBuf,
    _folder: TempDir,
}

impl CheckedCopy {
    fn new(library: &Path, expected: &str) -> Result<Self> {
        // To search for a manifest's library is already to load it.
        let is_library = library.is_file() && library.extension().is_some_and(|end| end != "toml");
        let Some(name) = library.file_name().filter(|_| is_library) else {
            return Err(Error::configuration(format!(
                "with {DRIVER_SHA256}, {DRIVER} must be the path of the library itself, and '{}' \
                 is not",
                library.display()
            )));
        };
        let failed = |error: io::Error| {
            Error::configuration(format!("{} cannot be copied: {error}", library.display()))
        };
        let bytes = std::fs::read(library).map_err(failed)?;
        let found = hex(&Sha256::digest(&bytes));
        if found != expected {
            return Err(Error::configuration(format!(
                "{} was not loaded: its SHA-256 is {found}, and {DRIVER_SHA256} is {expected}",
                library.display()
            )));
        }
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
        let folder = builder.prefix("mortise-driver-").tempdir().map_err(failed)?;
        let path = folder.path().join(name);
        std::fs::write(&path, bytes).map_err(failed)?;
        Ok(Self { path, _folder: folder })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The SHA-256 of "abc", from its standard.
    const ABC: &str = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";

    fn refusal(name: &Path, sha256: Option<&str>) -> String {
        let (name, sha256) = (name.display().to_string(), sha256.map(str::to_owned));
        load(&DriverSettings { name, sha256, entrypoint: None }).unwrap_err().to_string()
    }

    #[test]
    fn the_copy_keeps_the_bytes_that_were_checked() {
        let folder = tempfile::tempdir().unwrap();
        let library = folder.path().join("libdriver.so");
        std::fs::write(&library, "abc").unwrap();
        let copy = CheckedCopy::new(&library, ABC).unwrap();
        std::fs::write(&library, "replaced").unwrap();
        assert_eq!(std::fs::read(&copy.path).unwrap(), b"abc");
        assert!(refusal(&library, Some(ABC)).contains("was not loaded: its SHA-256 is"));
    }

    #[test]
    fn a_manifest_cannot_be_pinned() {
        let folder = tempfile::tempdir().unwrap();
        let manifest = folder.path().join("driver.toml");
        std::fs::write(&manifest, "abc").unwrap();
        for name in [&manifest, Path::new("postgresql")] {
            assert!(refusal(name, Some(ABC)).contains("the path of the library itself"));
        }
    }

    #[test]
    fn a_missing_driver_is_named() {
        let message = refusal(Path::new("no_such_driver"), None);
        assert!(message.starts_with("adbc.driver 'no_such_driver' cannot be loaded"), "{message}");
    }
}
