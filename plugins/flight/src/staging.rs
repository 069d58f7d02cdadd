//! Holds a write's rows in memory or in files, and sends nothing to the service until the commit.
//!
//! A writer's rows are Flight messages, each prefixed with its length as four little-endian bytes.
//! Its fragment starts with the row count and the size of those messages, as eight little-endian
//! bytes each. Then comes either `M` and the messages, or `F` and the number of the file that holds
//! them.

use std::fs::{DirBuilder, File};
use std::io::{self, BufReader, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use arrow_flight::FlightData;
use mortise_flight_wire::batch_messages;
use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::bytes::{Buf, Bytes};
use mortise_spi::{Error, ErrorKind, Fragment, Result};
use prost::Message;

use crate::settings::{MAX_WRITE_SIZE, STAGING, Settings};

const IN_MEMORY: u8 = b'M';
const IN_FILE: u8 = b'F';
const HEAD: usize = 17;

/// The rows of one write.
pub(crate) struct Staging {
    folder: Option<PathBuf>,
    max_in_memory: u64,
}

impl Staging {
    /// Returns the id of a new write.
    pub(crate) fn begin(settings: &Settings) -> Result<u64> {
        let id = random()?;
        if let Some(folder) = Self::of(settings, id).folder {
            let mut builder = DirBuilder::new();
            #[cfg(unix)]
            std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
            builder.recursive(true).create(&folder).map_err(|error| at(&folder, error))?;
        }
        Ok(id)
    }

    pub(crate) fn of(settings: &Settings, id: u64) -> Self {
        let folder = settings.staging.as_ref().map(|root| root.join(format!("write-{id:016x}")));
        Self { folder, max_in_memory: settings.max_write_size }
    }

    pub(crate) fn stage(
        &self,
        batches: impl Iterator<Item = Result<RecordBatch>>,
    ) -> Result<Fragment> {
        let mut fragment = vec![0; HEAD];
        let (place, (rows, size)) = if self.folder.is_some() {
            let number = random()?;
            fragment.extend(number.to_le_bytes());
            let path = self.file(number)?;
            let mut file =
                BufWriter::new(File::create_new(&path).map_err(|error| at(&path, error))?);
            let written = write_messages(batches, |bytes| {
                file.write_all(bytes).map_err(|error| at(&path, error))
            })?;
            file.flush().map_err(|error| at(&path, error))?;
            (IN_FILE, written)
        } else {
            let keep = |bytes: &[u8]| {
                self.check_size((fragment.len() + bytes.len()) as u64)?;
                fragment.extend_from_slice(bytes);
                Ok(())
            };
            (IN_MEMORY, write_messages(batches, keep)?)
        };
        fragment[..HEAD]
            .copy_from_slice(&[&rows.to_le_bytes()[..], &size.to_le_bytes(), &[place]].concat());
        Ok(Fragment::new(fragment))
    }

    /// Returns the row count and the messages. A missing or short file fails before any is
    /// returned.
    pub(crate) fn read(
        &self,
        fragments: &[Fragment],
    ) -> Result<(u64, impl Iterator<Item = Result<FlightData>> + use<>)> {
        self.check_size(fragments.iter().map(|fragment| fragment.bytes().len() as u64).sum())?;
        let (mut total, mut sources) = (0_u64, Vec::new());
        for mut bytes in fragments.iter().map(|fragment| fragment.bytes().clone()) {
            if bytes.len() < HEAD {
                return Err(damaged());
            }
            let (rows, size, place) = (bytes.get_u64_le(), bytes.get_u64_le(), bytes.get_u8());
            let (source, found): (Box<dyn Read>, _) = match (place, bytes.len()) {
                (IN_MEMORY, length) => (Box::new(Bytes::reader(bytes)), length as u64),
                (IN_FILE, 8) => {
                    let path = self.file(bytes.get_u64_le())?;
                    let file = File::open(&path).map_err(|error| at(&path, error))?;
                    let length = file.metadata().map_err(|error| at(&path, error))?.len();
                    (Box::new(BufReader::new(file)), length)
                }
                _ => return Err(damaged()),
            };
            if found != size {
                return Err(damaged());
            }
            total = total.saturating_add(rows);
            sources.push(source.take(size));
        }
        let messages = sources.into_iter().flat_map(|mut source| {
            std::iter::from_fn(move || (source.limit() > 0).then(|| read_message(&mut source)))
        });
        Ok((total, messages))
    }

    pub(crate) fn discard(&self) -> Result<()> {
        let Some(folder) = &self.folder else { return Ok(()) };
        match std::fs::remove_dir_all(folder) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => Err(at(folder, error)),
            _ => Ok(()),
        }
    }

    fn file(&self, number: u64) -> Result<PathBuf> {
        let unset = || Error::configuration(format!("set {STAGING} on all machines or on none"));
        Ok(self.folder.as_ref().ok_or_else(unset)?.join(format!("{number:016x}")))
    }

    fn check_size(&self, size: u64) -> Result<()> {
        if size <= self.max_in_memory {
            return Ok(());
        }
        let message = format!(
            "the write is larger than the {} bytes of {MAX_WRITE_SIZE}, and nothing was sent: \
             raise that, or set {STAGING}",
            self.max_in_memory
        );
        Err(Error::new(ErrorKind::ResourceExhausted, message))
    }
}

/// Writes the batches as length-prefixed messages. Returns the numbers of rows and bytes.
fn write_messages(
    batches: impl Iterator<Item = Result<RecordBatch>>,
    mut write: impl FnMut(&[u8]) -> Result<()>,
) -> Result<(u64, u64)> {
    let (mut rows, mut size) = (0, 0);
    for batch in batches {
        let batch = batch?;
        for message in batch_messages(&batch)? {
            let bytes = message.encode_to_vec();
            let length =
                u32::try_from(bytes.len()).map_err(|_| Error::unsupported("a row of 4GB"))?;
            write(&length.to_le_bytes())?;
            write(&bytes)?;
            size += 4 + u64::from(length);
        }
        rows += batch.num_rows() as u64;
    }
    Ok((rows, size))
}

fn read_message(source: &mut impl Read) -> Result<FlightData> {
    let (mut length, mut bytes) = ([0; 4], Vec::new());
    source.read_exact(&mut length)?;
    let length = u32::from_le_bytes(length);
    if source.take(length.into()).read_to_end(&mut bytes)? != length as usize {
        return Err(damaged());
    }
    FlightData::decode(Bytes::from(bytes)).map_err(|_| damaged())
}

fn random() -> Result<u64> {
    getrandom::u64().map_err(|error| Error::internal(format!("no randomness: {error}")))
}

fn damaged() -> Error {
    Error::invalid_data("the staged rows are damaged: run the statement again")
}

fn at(path: &Path, error: io::Error) -> Error {
    let message =
        format!("{}: {error}; every machine must be able to write to {STAGING}", path.display());
    Error::new(ErrorKind::Io, message)
}
