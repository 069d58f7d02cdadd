//! What a session remembers: the host's settings, and Hive's variables.

use std::collections::BTreeMap;

use mortise_host::{Host, SessionChange, SqlSession};
use mortise_spi::arrow_array::timezone::Tz;
use mortise_spi::{Context, Error, ErrorKind, PropertySpec, Result, Session, sqlstate};

pub(super) const TIME_ZONE: &str = "hive.local.time.zone";
pub(super) const EXPLAIN: &str = "hive.log.explain.output";
pub(super) const SUBSTITUTE: &str = "hive.variable.substitute";
const PROXY_USER: &str = "hive.server2.proxy.user";

/// Clients select this schema by default, so it is accepted even if it does not exist.
pub(super) const DEFAULT_SCHEMA: &str = "default";

/// The most text that a session may hold in variables, properties and prepared statements.
const LARGEST: usize = 4 << 20;
/// The approximate overhead of one entry, in bytes.
const ENTRY: usize = 64;

/// A [`State`] without its host, which an idle session must not keep alive after a reload.
#[derive(Clone, Default)]
pub(super) struct Saved {
    settings: Session,
    prepared: BTreeMap<String, String>,
    transaction_id: Option<String>,
    variables: BTreeMap<String, String>,
}

pub(super) struct State {
    pub(super) sql: SqlSession,
    variables: BTreeMap<String, String>,
}

impl State {
    pub(super) fn restore(host: &Host, saved: Saved) -> Self {
        let mut sql = host.session();
        (sql.settings, sql.prepared) = (saved.settings, saved.prepared);
        sql.transaction_id = saved.transaction_id;
        Self { sql, variables: saved.variables }
    }

    pub(super) fn save(self) -> Result<Saved> {
        self.check_size()?;
        let SqlSession { settings, prepared, transaction_id, .. } = self.sql;
        Ok(Saved { settings, prepared, transaction_id, variables: self.variables })
    }

    /// Applies the `configuration` of OpenSession. This blocks.
    pub(super) fn configure(&mut self, configuration: &BTreeMap<String, String>) -> Result<()> {
        let user = &self.sql.settings.user;
        if configuration.get(PROXY_USER).is_some_and(|other| other != user) {
            let message = format!("{PROXY_USER} is not supported: connect as that user");
            return Err(Error::new(ErrorKind::PermissionDenied, message));
        }
        let settings = configuration.iter().filter(|(name, _)| !name.starts_with("use:"));
        self.set_all(
            settings.map(|(name, value)| (name.strip_prefix("set:").unwrap_or(name), &value[..])),
        )?;
        if let Some(name) = configuration.get("use:database").filter(|name| !name.is_empty()) {
            self.sql.apply(&self.resolve_use(&self.context(), name)?);
        }
        Ok(())
    }

    pub(super) fn context(&self) -> Context {
        Context::new(self.sql.settings.clone())
    }

    pub(super) fn resolve_use(&self, ctx: &Context, name: &str) -> Result<SessionChange> {
        self.resolve(ctx, name).map(|(catalog, schema)| SessionChange::Use(catalog, schema))
    }

    pub(super) fn catalog(&self) -> &str {
        self.sql.settings.catalog.as_deref().unwrap_or_default()
    }

    pub(super) fn schema(&self) -> &str {
        self.sql.settings.schema.as_deref().unwrap_or(DEFAULT_SCHEMA)
    }

    /// Splits `[catalog.]name`. A schema's name may hold a dot, so the first part counts only if a
    /// catalog has that name.
    pub(super) fn split_catalog<'a>(&'a self, name: &'a str) -> (&'a str, &'a str) {
        let is_catalog =
            |first: &str| self.sql.host.catalog_names().contains(&first.to_lowercase());
        let split = name.split_once('.').filter(|(first, _)| is_catalog(first));
        split.unwrap_or((self.catalog(), name))
    }

    /// Resolves `[catalog.]schema`, and returns both names as the host and the connector spell
    /// them.
    pub(super) fn resolve(&self, ctx: &Context, name: &str) -> Result<(String, String)> {
        let (catalog, schema) = self.split_catalog(name);
        let catalog = self.sql.host.catalog(catalog)?;
        let found = catalog.find_schema(ctx, schema)?.or_else(|| {
            schema.eq_ignore_ascii_case(DEFAULT_SCHEMA).then(|| DEFAULT_SCHEMA.to_owned())
        });
        let missing = || {
            let message = format!(
                "schema '{}.{schema}' does not exist; name one of another catalog as \
                 catalog.schema, and see SHOW CATALOGS",
                catalog.name()
            );
            Error::new(ErrorKind::NotFound, message).with_sqlstate(sqlstate::SCHEMA_NOT_FOUND)
        };
        Ok((catalog.name().to_owned(), found.ok_or_else(missing)?))
    }

    fn declared(&self, name: &str) -> Option<PropertySpec> {
        let all = self.sql.host.session_properties();
        all.into_iter().find(|spec| spec.name.eq_ignore_ascii_case(name))
    }

    /// Sets a session property if one is declared by that name, and else a variable.
    pub(super) fn set_all<'a>(
        &mut self,
        settings: impl IntoIterator<Item = (&'a str, &'a str)>,
    ) -> Result<()> {
        let mut settings = settings.into_iter().peekable();
        let declared = settings.peek().map(|_| self.sql.host.session_properties());
        for (name, value) in settings {
            let name = checked_name(name)?;
            let spec = declared.iter().flatten().find(|spec| spec.name.eq_ignore_ascii_case(name));
            if let Some(spec) = spec {
                // People quote a value as they would in SQL.
                let bare = value.strip_prefix('\'').and_then(|value| value.strip_suffix('\''));
                let value = spec.check(bare.unwrap_or(value)).map_err(invalid)?;
                self.sql.settings.properties.set(&spec.name, value);
                continue;
            }
            if name == TIME_ZONE {
                self.sql.settings.time_zone = zone(value)?;
            }
            self.variables.insert(name.to_owned(), value.to_owned());
        }
        Ok(())
    }

    /// Resets the named settings, or all of them if `names` is empty.
    pub(super) fn reset(&mut self, names: &[String]) {
        if names.is_empty() {
            self.variables.clear();
            self.sql.settings.properties = Default::default();
        }
        for name in names.iter().map(|name| unprefixed(name)) {
            self.variables.remove(name);
            self.sql.settings.properties.remove(&name.to_lowercase());
        }
        if !self.variables.contains_key(TIME_ZONE) {
            self.sql.settings.time_zone = Session::default().time_zone;
        }
    }

    fn check_size(&self) -> Result<()> {
        let entries = self.variables.iter().chain(&self.sql.prepared);
        let entries = entries.map(|(name, value)| (name.as_str(), value.as_str()));
        let entries = entries.chain(self.sql.settings.properties.iter());
        if entries.map(|(name, value)| ENTRY + name.len() + value.len()).sum::<usize>() <= LARGEST {
            return Ok(());
        }
        let message = format!(
            "a session holds at most {LARGEST} bytes of settings and prepared statements: \
             RESET or DEALLOCATE some"
        );
        Err(Error::new(ErrorKind::ResourceExhausted, message))
    }

    /// What `${name}` stands for.
    pub(super) fn variable(&self, name: &str) -> Option<&str> {
        let name = unprefixed(name);
        let of_script = self.variables.get(&format!("hivevar:{name}"));
        of_script.or_else(|| self.variables.get(name)).map(String::as_str)
    }

    pub(super) fn is_on(&self, switch: &str) -> Option<bool> {
        self.variables.get(switch).map(|value| value.eq_ignore_ascii_case("true"))
    }

    /// The answer to `SET name`.
    pub(super) fn show(&self, name: &str) -> Result<String> {
        let line = match self.declared(checked_name(name)?) {
            Some(spec) => self.line(&spec),
            None => self.variable(name).map(|value| format!("{name}={value}")),
        };
        Ok(line.unwrap_or_else(|| format!("{name} is undefined")))
    }

    /// The answer to `SET` and `SET -v`.
    pub(super) fn list(&self, with_defaults: bool) -> Vec<String> {
        let declared = self.sql.host.session_properties();
        let shown = declared.iter().filter(|spec| {
            self.sql.settings.properties.get(&spec.name).is_some()
                || (with_defaults && !spec.hidden)
        });
        let variables = self.variables.iter().map(|(name, value)| format!("{name}={value}"));
        let mut lines: Vec<_> = shown.filter_map(|spec| self.line(spec)).chain(variables).collect();
        lines.sort();
        lines
    }

    fn line(&self, spec: &PropertySpec) -> Option<String> {
        let value = self.sql.settings.properties.get(&spec.name).or(spec.default.as_deref())?;
        Some(format!("{}={}", spec.name, if spec.secret { "***" } else { value }))
    }
}

fn invalid(error: Error) -> Error {
    error.with_sqlstate(sqlstate::INVALID_SESSION_PROPERTY)
}

fn unprefixed(name: &str) -> &str {
    name.strip_prefix("hiveconf:").unwrap_or(name)
}

fn checked_name(name: &str) -> Result<&str> {
    let name = unprefixed(name);
    if name.is_empty() || name.contains(char::is_whitespace) {
        return Err(Error::new(ErrorKind::Syntax, "write a setting as name=value, with one name"));
    }
    Ok(name)
}

fn zone(name: &str) -> Result<String> {
    if name.eq_ignore_ascii_case("local") {
        return Ok(Session::default().time_zone);
    }
    if name.parse::<chrono_tz::Tz>().is_err() && name.parse::<Tz>().is_err() {
        let message = format!("'{name}' is no time zone: give one like Europe/Oslo or +05:30");
        return Err(invalid(Error::invalid_input(message)));
    }
    Ok(name.to_owned())
}
