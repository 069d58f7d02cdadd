//! `mortise_open`, and the host that it leaves in the database.

use std::sync::{Arc, Mutex};

use mortise_binding::{Function, Options, StartedHost, with_launcher};
use mortise_spi::{Error, Result};
use mortise_sync::lock;

use crate::api::Connection;
use crate::functions;
use crate::table_function::{Bound, of_texts};

/// The extension's state in one database.
#[derive(Default)]
pub(crate) struct Extension {
    host: Mutex<Option<StartedHost>>,
    functions: Mutex<Registration>,
}

/// The C API registers functions through a connection, and gives one only at `LOAD`. A database
/// cannot close while it has a connection, so this one is kept only until the first host has started.
#[derive(Default)]
struct Registration {
    connection: Option<Connection>,
    registered: Vec<Function>,
}

impl Extension {
    pub(crate) fn keep_for_functions(&self, connection: Connection) {
        lock(&self.functions).connection = Some(connection);
    }

    pub(crate) fn host(&self) -> Result<StartedHost> {
        lock(&self.host).clone().ok_or_else(|| {
            Error::configuration(
                "no plugins are open: first run CALL mortise_open(PLUGIN_DIR, ETC_DIR)",
            )
        })
    }

    fn open(
        self: &Arc<Self>,
        plugin_dir: Option<String>,
        etc: Option<String>,
    ) -> Result<Vec<[String; 2]>> {
        let mut options = Options::default();
        options.plugin_dirs.extend(plugin_dir.map(Into::into));
        options.etc = etc.map(Into::into);
        // DuckDB is the engine here. A configuration may set another's properties, and so need it.
        if options.etc.is_none() {
            options.properties.insert("engine.name".to_owned(), "none".to_owned());
        }
        let started = StartedHost::start(&options.builder(with_launcher)?)?;
        let host = started.host()?;
        self.register(Function::all(host)?)?;
        let describe =
            |name: String| Ok([name.clone(), host.catalog(&name)?.connector().to_owned()]);
        let catalogs = host.catalog_names().into_iter().map(describe).collect();
        let earlier = lock(&self.host).replace(started);
        drop(earlier);
        catalogs
    }

    fn register(self: &Arc<Self>, all: Vec<Function>) -> Result<()> {
        let mut state = lock(&self.functions);
        if let Some(connection) = &state.connection {
            functions::register(connection, self, &all)?;
            *state = Registration { connection: None, registered: all };
        } else if let Some(new) = all.iter().find(|it| !state.registered.contains(it)) {
            return Err(Error::configuration(format!(
                "only the first mortise_open of a database can add functions, such as {}.{}: open \
                 the database again",
                new.namespace, new.name
            )));
        }
        Ok(())
    }
}

pub(crate) fn bind(extension: &Arc<Extension>, arguments: &[Option<String>]) -> Result<Bound> {
    let (extension, plugin_dir, etc) =
        (extension.clone(), arguments[0].clone(), arguments[1].clone());
    Ok(of_texts(["catalog", "connector"], move || extension.open(plugin_dir.clone(), etc.clone())))
}
