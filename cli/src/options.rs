use std::path::PathBuf;

use mortise_host::{Host, HostBuilder};

use crate::failure::{Outcome, note};

pub const HEADING: &str = "Options of every command";

/// Where the plugins and the configuration are.
#[derive(Clone, clap::Args)]
#[command(next_help_heading = HEADING)]
pub struct HostOptions {
    /// A folder of plugin libraries; may be repeated [default: those in MORTISE_PLUGIN_PATH]
    #[arg(long, global = true, value_name = "DIR")]
    pub plugin_dir: Vec<PathBuf>,

    /// Like --plugin-dir, and also loads the plugins in its subfolders or named like libx.so.1.0
    #[arg(long, global = true, value_name = "DIR")]
    pub plugin_tree: Vec<PathBuf>,

    /// The folder with config.properties and catalog/ [default: the catalogs tpch and memory]
    #[arg(long, global = true, value_name = "DIR")]
    pub etc: Option<PathBuf>,

    /// Leave out the plugins that are built into this program
    #[arg(long, global = true)]
    pub no_builtins: bool,

    /// Let query and scan keep no copies of libraries in the user's cache folder
    #[arg(long, global = true)]
    pub no_cache: bool,

    /// Set a property of config.properties; may be repeated
    #[arg(short = 'D', long, global = true, value_name = "NAME=VALUE", value_parser = name_and_value)]
    pub property: Vec<(String, String)>,
}

pub fn name_and_value(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE")?;
    Ok((name.trim().to_owned(), value.trim().to_owned()))
}

impl HostOptions {
    /// Every folder that is searched for plugins, in either way.
    pub fn plugin_dirs(&self) -> Vec<PathBuf> {
        if !self.plugin_dir.is_empty() || !self.plugin_tree.is_empty() {
            return [&self.plugin_dir[..], &self.plugin_tree].concat();
        }
        let path = std::env::var_os("MORTISE_PLUGIN_PATH").unwrap_or_default();
        // An empty entry must not mean the current folder.
        std::env::split_paths(&path).filter(|dir| !dir.as_os_str().is_empty()).collect()
    }

    /// A builder with the configuration, and with no library yet.
    pub fn configured(&self) -> HostBuilder {
        // Every command reads the same configuration as the server.
        let builder =
            mortise_server::declare_properties(Host::builder()).linked_plugins(!self.no_builtins);
        let builder = self.etc.iter().fold(builder, HostBuilder::etc);
        self.property.iter().fold(builder, |builder, (name, value)| builder.property(name, value))
    }

    pub fn builder(&self) -> HostBuilder {
        let add = |builder: HostBuilder, dir: PathBuf| match self.plugin_tree.contains(&dir) {
            true => builder.plugin_tree(dir),
            false => builder.plugin_dir(dir),
        };
        self.plugin_dirs().into_iter().fold(self.configured(), add)
    }

    /// Starts a host for a short command, and shows its warnings.
    pub fn start(&self) -> Outcome<Host> {
        let cache = user_cache().filter(|_| !self.no_cache).map(|it| it.join("mortise/libraries"));
        let host = cache.into_iter().fold(self.builder(), HostBuilder::library_cache).start()?;
        host.report().findings.iter().for_each(note);
        Ok(host)
    }
}

fn user_cache() -> Option<PathBuf> {
    let absolute = |name| std::env::var_os(name).map(PathBuf::from).filter(|it| it.is_absolute());
    absolute("XDG_CACHE_HOME")
        .or_else(|| Some(absolute("HOME").filter(|home| home.is_dir())?.join(".cache")))
}
