//! Decides which libraries may be loaded: those in a lock file, and those signed by a trusted key.

use std::io::{self, Read};
use std::path::{Path, PathBuf};

use minisign_verify::{PublicKey, Signature};
use mortise_spi::{Error, Properties, Result};
use semver::Version;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::inspect::unreadable;
use super::snapshot::{Keeping, Snapshot};
use crate::config::{keys, read_text};
use crate::finding::{Code, Finding, Subject};
use crate::plugin::info::PluginInfo;
use crate::plugin::label::Label;

/// The libraries that a host may load, by their SHA-256.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LockFile {
    /// The version of the file's format.
    version: u32,
    /// The libraries.
    pub plugins: Vec<LockedPlugin>,
}

/// One library of a [`LockFile`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LockedPlugin {
    /// The plugin's name.
    pub name: String,
    /// The plugin's version.
    pub version: Version,
    /// The SHA-256 of its library, in hexadecimal.
    pub sha256: String,
}

impl LockFile {
    const VERSION: u32 = 1;

    /// Creates a lock file for those of `plugins` that are libraries. None of their code runs.
    pub fn of(plugins: &[PluginInfo]) -> Result<Self, Finding> {
        let libraries =
            plugins.iter().filter_map(|plugin| Some((plugin.path.as_ref()?, &plugin.label)));
        let lock = |(path, label): (&PathBuf, &Label)| {
            let sha256 = sha256(Snapshot::take(path, label, &Keeping::Sealed)?.as_ref())?;
            Ok(LockedPlugin { name: label.name.clone(), version: label.version.clone(), sha256 })
        };
        Ok(Self { version: Self::VERSION, plugins: libraries.map(lock).collect::<Result<_, _>>()? })
    }

    /// Reads a lock file, in the format that [`Display`](std::fmt::Display) writes.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        #[derive(Deserialize)]
        struct Format {
            version: u32,
        }
        let text = read_text(path.as_ref())?;
        let malformed = |error| Error::invalid_data(format!("it is not a lock file: {error}"));
        let Format { version } = serde_json::from_str(&text).map_err(malformed)?;
        if version != Self::VERSION {
            return Err(Error::unsupported(format_args!(
                "version {version} of the lock file format"
            )));
        }
        serde_json::from_str(&text).map_err(malformed)
    }
}

/// The file's contents: JSON.
impl std::fmt::Display for LockFile {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        writeln!(f, "{}", serde_json::to_string_pretty(self).map_err(|_| std::fmt::Error)?)
    }
}

fn for_each_chunk(snapshot: &Snapshot, mut take: impl FnMut(&[u8])) -> io::Result<()> {
    let (mut file, mut chunk) = (snapshot.reopen()?, vec![0; 1 << 16]);
    loop {
        match file.read(&mut chunk)? {
            0 => return Ok(()),
            length => take(&chunk[..length]),
        }
    }
}

fn sha256(snapshot: &Snapshot) -> Result<String, Finding> {
    let mut hasher = Sha256::new();
    for_each_chunk(snapshot, |chunk| hasher.update(chunk))
        .map_err(|e| unreadable(&snapshot.path, &e))?;
    Ok(crate::base::text::hex(&hasher.finalize()))
}

/// The lock file and keys that libraries are checked against. With neither, every library may run.
pub(crate) struct Trust {
    lock: Option<LockFile>,
    keys: Vec<PublicKey>,
    /// Always sealed memory if the bytes are checked.
    pub(crate) keeping: Keeping,
}

impl Trust {
    pub(crate) fn from_config(
        config: &Properties,
        cache: Option<&Path>,
        subject: &Subject,
    ) -> Result<Self, Finding> {
        let read_lock = |path| {
            LockFile::read(path).map_err(|error| {
                let message = format!("The lock file {path} cannot be used: {error}.");
                subject.error(Code::BadConfigFile, message, "Write it again with `mortise lock`.")
            })
        };
        let listed = config.get(keys::TRUSTED_KEYS);
        let parsed: Option<Vec<PublicKey>> =
            keys::items(listed).map(|key| PublicKey::from_base64(key).ok()).collect();
        // An empty list must not mean that everything is trusted.
        let keys = parsed.filter(|keys| listed.is_none() || !keys.is_empty()).ok_or_else(|| {
            let message =
                format!("{} must list minisign public keys, and does not.", keys::TRUSTED_KEYS);
            subject.error(
                Code::InvalidProperty,
                message,
                "Use the second line of each minisign.pub, which starts with RW.",
            )
        })?;
        let lock = config.get(keys::LOCK_FILE).map(read_lock).transpose()?;
        let keeping = if lock.is_some() || !keys.is_empty() {
            Keeping::Sealed
        } else if config.boolean(keys::LOAD_IN_PLACE).unwrap_or(false) {
            Keeping::InPlace
        } else {
            cache.map_or(Keeping::Sealed, |folder| Keeping::Cached(folder.to_owned()))
        };
        Ok(Self { lock, keys, keeping })
    }

    /// Passes if the lock file or any key vouches for the bytes.
    pub(crate) fn check(&self, snapshot: &Snapshot, plugin: &PluginInfo) -> Result<(), Finding> {
        let (mut objections, mut remedies) = (Vec::new(), Vec::new());
        if let Some(lock) = &self.lock {
            let found = sha256(snapshot)?;
            if lock.plugins.iter().any(|locked| locked.sha256.eq_ignore_ascii_case(&found)) {
                return Ok(());
            }
            objections.push(
                match lock.plugins.iter().find(|locked| locked.name == plugin.label.name) {
                    Some(locked) => {
                        format!("its SHA-256 is {found}, and the lock file has {}", locked.sha256)
                    }
                    None => "the lock file does not list it".to_owned(),
                },
            );
            remedies.push("run `mortise lock` again");
        }
        if !self.keys.is_empty() {
            match self.verify(snapshot, plugin.path.as_deref().unwrap_or(&snapshot.path)) {
                Ok(()) => return Ok(()),
                Err(objection) => objections.push(objection),
            }
            remedies.push("sign it with `minisign -Sm FILE`");
        }
        if objections.is_empty() {
            return Ok(());
        }
        Err(plugin.subject().error(
            Code::NotTrusted,
            format!("None of its code was run, because {}.", objections.join(", and ")),
            format!(
                "Restore the library that you trust; if this one is meant, {}.",
                remedies.join(" or ")
            ),
        ))
    }

    fn verify(&self, snapshot: &Snapshot, library: &Path) -> Result<(), String> {
        let path = library.with_added_extension("minisig");
        let bad = |why: &dyn std::fmt::Display| format!("its signature {} {why}", path.display());
        let text =
            read_text(&path).map_err(|error| bad(&format_args!("cannot be read ({error})")))?;
        let signature =
            Signature::decode(&text).map_err(|_| bad(&"is not a minisign signature"))?;
        let verifier = self.keys.iter().find_map(|key| key.verify_stream(&signature).ok());
        let mut verifier =
            verifier.ok_or_else(|| bad(&"is not by a trusted key, or is in the legacy format"))?;
        for_each_chunk(snapshot, |chunk| verifier.update(chunk))
            .map_err(|error| error.to_string())?;
        verifier.finalize().map_err(|_| bad(&"does not match its bytes"))
    }
}
