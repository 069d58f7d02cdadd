//! The access control `file`, which reads its rules and keeps them fresh.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use mortise_spi::{
    Access, AccessControl, Component, Config, Context, Descriptor, Error, Properties, PropertySpec,
    PropertyType, Result,
};
use mortise_sync::lock;

use crate::rules::Rules;

const FILE: &str = "security.config-file";
const REFRESH_PERIOD: &str = "security.refresh-period";
const POINTER: &str = "security.json-pointer";
const MAX_FILE_SIZE: u64 = 16 << 20;

pub(crate) struct RulesFile {
    config: Properties,
    refresh_period: Option<Duration>,
    /// If the file has turned bad, everything is denied until it is read again.
    latest: Mutex<(Instant, Result<Arc<Rules>>)>,
}

impl Component for RulesFile {
    fn describe() -> Descriptor {
        let period = "How often the file is read again. Unset, only a reload reads it.";
        let pointer = "Where the rules are in the file, such as /data, if not at its top.";
        Descriptor::new()
            .with_description("Rules for catalogs, schemas and tables, in Trino's JSON format")
            .with_property(PropertySpec::new(FILE, PropertyType::String, "The rules.").required())
            .with_property(PropertySpec::new(REFRESH_PERIOD, PropertyType::Duration, period))
            .with_property(PropertySpec::new(POINTER, PropertyType::String, pointer))
    }

    fn open(_: &Context, config: &Config) -> Result<Self> {
        let config = config.properties.clone();
        Ok(Self {
            latest: Mutex::new((Instant::now(), Ok(read(&config)?))),
            refresh_period: config.duration(REFRESH_PERIOD).ok(),
            config,
        })
    }
}

impl AccessControl for RulesFile {
    fn allows(&self, ctx: &Context, access: &Access) -> Result<bool> {
        let mut latest = lock(&self.latest);
        if self.refresh_period.is_some_and(|period| latest.0.elapsed() >= period) {
            let rules = read(&self.config);
            *latest = (Instant::now(), rules);
        }
        let rules = latest.1.clone()?;
        drop(latest);
        Ok(rules.allow(&ctx.session().user, access))
    }
}

fn read(config: &Properties) -> Result<Arc<Rules>> {
    let path = config.text(FILE)?;
    let refused =
        |cause: &dyn std::fmt::Display| Error::configuration(format!("{FILE} {path}: {cause}"));
    if path.starts_with("http://") || path.starts_with("https://") {
        return Err(refused(&"rules cannot be fetched from a URL; save them to a file"));
    }
    let about = std::fs::metadata(path).map_err(|error| refused(&error))?;
    if !about.is_file() || about.len() > MAX_FILE_SIZE {
        return Err(refused(&"it must be a file of at most 16 MB"));
    }
    let text = std::fs::read_to_string(path).map_err(|error| refused(&error))?;
    let rules =
        Rules::parse(text.trim_start_matches('\u{feff}'), config.get(POINTER).unwrap_or(""));
    rules.map(Arc::new).map_err(|cause| refused(&cause))
}
