//! One catalog's database, which both halves of the connector share when they are in one process.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, Weak};

use adbc_core::{Database as _, Driver};
use adbc_driver_manager::{ManagedDatabase, ManagedDriver};
use mortise_spi::{Config, Error, ErrorKind, Result};
use mortise_sync::lock;

use super::pool::Pool;
use super::{Session, driver, errors};
use crate::settings::{DRIVER, Login, OPTIONS, Settings, URI};
use crate::snapshot::Snapshots;
use crate::write::PendingWrites;

static OPEN: Mutex<Vec<Weak<Database>>> = Mutex::new(Vec::new());

pub(crate) struct Database {
    pub(crate) catalog: String,
    pub(crate) settings: Arc<Settings>,
    pub(crate) snapshots: Snapshots,
    pub(crate) writes: PendingWrites,
    pub(super) pool: Pool<Session>,
    driver: ManagedDriver,
    /// The file that the URI names, if it names one.
    file: Option<PathBuf>,
    /// Opened on first use, so that a host can start while the database is down.
    handle: Arc<Mutex<Option<ManagedDatabase>>>,
}

impl Database {
    pub(crate) fn open(config: &Config) -> Result<Arc<Self>> {
        let settings = Settings::read(&config.properties)?;
        let mut open = lock(&OPEN);
        open.retain(|database| database.strong_count() > 0);
        let others: Vec<_> = open.iter().filter_map(Weak::upgrade).collect();
        let is_same =
            |other: &&Arc<Self>| other.catalog == config.name && *other.settings == settings;
        if let Some(same) = others.iter().find(is_same) {
            return Ok(same.clone());
        }
        // A process that opens a DuckDB file twice has two views of it, which damage each other.
        let file = file_of(&settings.uri);
        let handle = match others.iter().find(|other| file.is_some() && other.file == file) {
            Some(other) => other.share_handle(&settings)?,
            None => Arc::default(),
        };
        let database = Arc::new(Self {
            catalog: config.name.clone(),
            snapshots: Snapshots::default(),
            writes: PendingWrites::default(),
            pool: Pool::new(settings.max_connections, settings.connection_timeout),
            driver: driver::load(&settings.driver)?,
            file,
            handle,
            settings: Arc::new(settings),
        });
        open.push(Arc::downgrade(&database));
        Ok(database)
    }

    fn share_handle(&self, with: &Settings) -> Result<Arc<Mutex<Option<ManagedDatabase>>>> {
        if self.settings.driver != with.driver || self.settings.options != with.options {
            return Err(Error::configuration(format!(
                "catalog '{}' has the file of {URI} open, with another {DRIVER} or other \
                 {OPTIONS}: make them the same, or restart if that catalog is the one to change",
                self.catalog
            )));
        }
        Ok(self.handle.clone())
    }

    pub(super) fn connect(&self, login: Option<Login>) -> Result<Session> {
        let (settings, handle) = match &login {
            None => (self.settings.clone(), self.shared_handle()),
            Some(_) if self.file.is_some() => {
                let message = format!(
                    "catalog '{}' is a file, which has no logins: remove its credential properties",
                    self.catalog
                );
                return Err(Error::configuration(message));
            }
            Some(login) => {
                let own = Arc::new(self.settings.for_user(login));
                (own.clone(), self.new_handle(&own))
            }
        };
        let connection = handle.and_then(|handle| handle.new_connection());
        let connection = connection.map_err(|error| {
            let error = errors::from_call(&error, &settings.secrets);
            let kind = match error.kind() {
                ErrorKind::Io => ErrorKind::Unavailable,
                ErrorKind::Unsupported => ErrorKind::Configuration,
                other => other,
            };
            let message = format!("catalog '{}' cannot connect: {}", self.catalog, error.message());
            Error::new(kind, message)
        })?;
        Session::new(connection, settings, login)
    }

    fn shared_handle(&self) -> adbc_core::error::Result<ManagedDatabase> {
        let mut handle = lock(&self.handle);
        if let Some(open) = &*handle {
            return Ok(open.clone());
        }
        Ok(handle.insert(self.new_handle(&self.settings)?).clone())
    }

    fn new_handle(
        &self,
        Settings { uri, options, .. }: &Settings,
    ) -> adbc_core::error::Result<ManagedDatabase> {
        let options = options.iter().map(|(name, value)| (name.as_str(), value.as_str()));
        let options = [("uri", uri.as_str())].into_iter().chain(options);
        let options = options.map(|(name, value)| (name.into(), value.into()));
        self.driver.clone().new_database_with_opts(options)
    }
}

/// One spelling for all paths of a file, which need not exist yet.
fn file_of(uri: &str) -> Option<PathBuf> {
    let schemes = ["file://", "file:", "duckdb://"];
    let path = schemes.iter().find_map(|scheme| uri.strip_prefix(scheme)).unwrap_or(uri);
    if path.starts_with(':') || path.contains("://") {
        return None;
    }
    let path = std::path::absolute(Path::new(path)).ok()?;
    let to_create = || Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?));
    path.canonicalize().ok().or_else(to_create)
}
