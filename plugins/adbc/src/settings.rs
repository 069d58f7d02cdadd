//! The catalog's properties.

use std::collections::BTreeMap;
use std::time::Duration;

use mortise_spi::PropertyType::{self, Boolean, DataSize, Integer, String as Text};
use mortise_spi::{
    Capability, Context, Descriptor, Error, ErrorKind, Properties, PropertyScope, PropertySpec,
    Result,
};
use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use crate::secrets::Secrets;

pub(crate) const DRIVER: &str = "adbc.driver";
pub(crate) const DRIVER_SHA256: &str = "adbc.driver-sha256";
pub(crate) const URI: &str = "adbc.uri";
const USER: &str = "adbc.user";
const PASSWORD: &str = "adbc.password";
pub(crate) const OPTIONS: &str = "adbc.options";
pub(crate) const MAX_CONNECTIONS: &str = "adbc.max-connections";
pub(crate) const CONNECTION_TIMEOUT: &str = "adbc.connection-timeout";
pub(crate) const DECIMAL_SCALE: &str = "adbc.default-decimal-scale";
const SPLIT_SIZE: &str = "adbc.split-size";
const SINGLE_PROCESS: &str = "adbc.single-process";
pub(crate) const ALLOW_NATIVE_QUERIES: &str = "adbc.allow-native-queries";
pub(crate) const ROWS_FETCHED: &str = "rows_fetched";
/// The names of a user's credentials.
const OWN_USER: &str = "user";
const OWN_PASSWORD: &str = "password";

pub(crate) fn describe() -> Descriptor {
    let spec = PropertySpec::new;
    let properties = [
        spec(DRIVER, Text, "The path of the driver's library, or the name of its manifest.")
            .required(),
        spec(DRIVER_SHA256, Text, "The SHA-256 that the driver's library must have."),
        spec(URI, Text, "The database, in the form that the driver takes.").required().secret(),
        spec(USER, Text, "The user to log in as."),
        spec(PASSWORD, Text, "That user's password.").secret(),
        spec(OPTIONS, Text, "Further options of the driver, as in name=value&name=value.").secret(),
        spec(MAX_CONNECTIONS, Integer, "The most connections that one process opens.")
            .with_default(16)
            .with_range(2, 1024),
        spec(CONNECTION_TIMEOUT, PropertyType::Duration, "How long to wait for a connection.")
            .with_default("30s")
            .with_range("1ms", "1d"),
        spec(DECIMAL_SCALE, Integer, "The scale of a decimal column that declares none.")
            .with_default(10)
            .with_range(0, 38),
        spec(SPLIT_SIZE, DataSize, "The least of a PostgreSQL table that one split reads.")
            .with_default("64MB")
            .with_range("8kB", "1024GB"),
        spec(SINGLE_PROCESS, Boolean, "Whether only one process can open the database.")
            .with_default(false),
        spec(ALLOW_NATIVE_QUERIES, Boolean, "Whether users may call system.query.")
            .with_default(false),
        spec(OWN_USER, Text, "The user's own name in the database.")
            .with_scope(PropertyScope::Credential),
        spec(OWN_PASSWORD, Text, "The password for that name.")
            .with_scope(PropertyScope::Credential),
    ];
    let capabilities = [
        Capability::FILTER_PUSHDOWN,
        Capability::LIMIT_PUSHDOWN,
        Capability::PATTERN_PUSHDOWN,
        Capability::TOP_PUSHDOWN,
        Capability::AGGREGATE_PUSHDOWN,
        Capability::WRITES,
    ];
    let descriptor = Descriptor::new()
        .with_description("A database with an ADBC driver")
        .with_capability(Capability::new(Capability::SINGLE_PROCESS).enabled_by(&[SINGLE_PROCESS]))
        .with_capability(
            Capability::new(Capability::TABLE_FUNCTIONS).enabled_by(&[ALLOW_NATIVE_QUERIES]),
        )
        .with_table_function(crate::native::function())
        .with_metric(ROWS_FETCHED, "Rows that the database has sent.");
    let descriptor = capabilities.into_iter().fold(descriptor, Descriptor::with_capability);
    properties.into_iter().fold(descriptor, Descriptor::with_property)
}

/// Says which driver to load.
#[derive(Clone, PartialEq)]
pub(crate) struct DriverSettings {
    pub(crate) name: String,
    /// In lower-case hexadecimal.
    pub(crate) sha256: Option<String>,
    pub(crate) entrypoint: Option<String>,
}

/// A user's own login.
#[derive(Clone, PartialEq)]
pub(crate) struct Login {
    user: String,
    password: String,
}

impl Login {
    /// Half of a login is refused, because the catalog's own would supply the other half.
    pub(crate) fn of(ctx: &Context) -> Result<Option<Self>> {
        let given = &ctx.session().credentials;
        let part = |name| given.get(name).filter(|it| !it.is_empty()).map(str::to_owned);
        match (part(OWN_USER), part(OWN_PASSWORD)) {
            (Some(user), Some(password)) => Ok(Some(Self { user, password })),
            _ if given.is_empty() => Ok(None),
            _ => Err(Error::new(
                ErrorKind::PermissionDenied,
                "to log in as yourself, send credentials for both a user and a password",
            )),
        }
    }
}

/// It has no `Debug`, because it holds secrets.
#[derive(Clone, PartialEq)]
pub(crate) struct Settings {
    pub(crate) driver: DriverSettings,
    pub(crate) uri: String,
    /// The driver's options, besides the URI.
    pub(crate) options: BTreeMap<String, String>,
    pub(crate) secrets: Secrets,
    pub(crate) max_connections: usize,
    pub(crate) connection_timeout: Duration,
    pub(crate) decimal_scale: i8,
    pub(crate) split_size: u64,
    pub(crate) allows_native_queries: bool,
}

impl Settings {
    pub(crate) fn read(config: &Properties) -> Result<Self> {
        let connection_timeout = config.duration(CONNECTION_TIMEOUT)?;
        let mut options = parse_options(config.get(OPTIONS).unwrap_or_default())?;
        let driver = DriverSettings {
            name: config.text(DRIVER)?.to_owned(),
            sha256: config.get(DRIVER_SHA256).map(parse_digest).transpose()?,
            entrypoint: options.remove("entrypoint"),
        };
        let uri = config.text(URI)?.to_owned();
        if uri.trim().is_empty() {
            // A driver would take it for a database in memory, and lose what is written to it.
            return Err(Error::configuration(format!("{URI} must not be empty")));
        }
        let (user, password) = (config.get(USER), config.get(PASSWORD));
        let secrets = Secrets::new(&uri, password, &options);
        let settings = Self {
            driver,
            uri,
            options,
            secrets,
            max_connections: config.integer(MAX_CONNECTIONS)? as usize,
            connection_timeout,
            decimal_scale: config.integer(DECIMAL_SCALE)? as i8,
            split_size: config.data_size(SPLIT_SIZE)?,
            allows_native_queries: config.boolean(ALLOW_NATIVE_QUERIES)?,
        };
        Ok(settings.with_login(user, password))
    }

    /// The same, with `login` in place of the catalog's.
    pub(crate) fn for_user(&self, login: &Login) -> Self {
        let secrets = self.secrets.with(&login.password);
        Self { secrets, ..self.clone() }.with_login(Some(&login.user), Some(&login.password))
    }

    fn with_login(mut self, user: Option<&str>, password: Option<&str>) -> Self {
        if self.uri.starts_with("postgresql://") || self.uri.starts_with("postgres://") {
            self.uri = postgresql_uri(self.uri, user, password, self.connection_timeout);
        } else {
            for (name, value) in [("username", user), ("password", password)] {
                self.options.extend(value.map(|value| (name.to_owned(), value.to_owned())));
            }
        }
        self
    }
}

/// PostgreSQL's driver takes a login only as part of the URI, where a later parameter overrides an earlier one.
fn postgresql_uri(
    mut uri: String,
    user: Option<&str>,
    password: Option<&str>,
    timeout: Duration,
) -> String {
    let seconds = timeout.as_secs().max(2).to_string();
    let timeout = (!uri.contains("connect_timeout=")).then_some(seconds.as_str());
    for (name, value) in [("user", user), ("password", password), ("connect_timeout", timeout)] {
        if let Some(value) = value {
            let separator = if uri.contains('?') { '&' } else { '?' };
            uri += &format!("{separator}{name}={}", utf8_percent_encode(value, NON_ALPHANUMERIC));
        }
    }
    uri
}

/// An error gives the position of an option and not its text, which may be a secret.
fn parse_options(text: &str) -> Result<BTreeMap<String, String>> {
    let mut options = BTreeMap::new();
    for (index, pair) in text.split('&').filter(|pair| !pair.trim().is_empty()).enumerate() {
        let refuse = |cause: &str| {
            Error::configuration(format!("option number {} of {OPTIONS} {cause}", index + 1))
        };
        let (name, value) = pair
            .split_once('=')
            .filter(|(name, _)| !name.trim().is_empty())
            .ok_or_else(|| refuse("is not name=value; write an & in a value as %26"))?;
        let value = percent_decode_str(value).decode_utf8();
        let value = value.map_err(|_| refuse("is not UTF-8; write a % in a value as %25"))?;
        if name.trim() == "uri" {
            return Err(refuse(&format!("sets the URI, which belongs in {URI}")));
        }
        if options.insert(name.trim().to_owned(), value.into_owned()).is_some() {
            return Err(refuse("repeats an earlier one"));
        }
    }
    Ok(options)
}

fn parse_digest(text: &str) -> Result<String> {
    let digest = text.trim().to_ascii_lowercase();
    if digest.len() != 64 || !digest.bytes().all(|digit| digit.is_ascii_hexdigit()) {
        let message = format!("{DRIVER_SHA256} must be 64 hexadecimal digits, as sha256sum prints");
        return Err(Error::configuration(message));
    }
    Ok(digest)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(given: &[(&str, &str)]) -> Result<Settings> {
        let mut config = Properties::from_iter([(DRIVER, "driver"), (URI, "db://host")]);
        for spec in describe().properties {
            spec.default.into_iter().for_each(|value| config.set(&spec.name, value));
        }
        given.iter().for_each(|(name, value)| config.set(*name, *value));
        Settings::read(&config)
    }

    #[test]
    fn a_postgresql_login_is_escaped_into_the_uri() {
        let uri = (URI, "postgresql://host/db?sslmode=require");
        let settings = read(&[uri, (USER, "ann"), (PASSWORD, "a&host=b c")]).unwrap();
        let login = "user=ann&password=a%26host%3Db%20c&connect_timeout=30";
        assert_eq!(settings.uri, format!("{}&{login}", uri.1));
        assert!(settings.options.is_empty());

        let own_timeout = "postgres://host?connect_timeout=5";
        assert_eq!(read(&[(URI, own_timeout)]).unwrap().uri, own_timeout);
    }

    #[test]
    fn other_drivers_get_the_login_as_options() {
        let options = (OPTIONS, "entrypoint=Init& a.b=x%26y=z+1&");
        let settings = read(&[(USER, "ann"), (PASSWORD, "pw"), options]).unwrap();
        let options: Vec<_> = settings.options.iter().map(|(k, v)| format!("{k}: {v}")).collect();
        assert_eq!(options, ["a.b: x&y=z+1", "password: pw", "username: ann"]);
        assert_eq!(settings.driver.entrypoint.as_deref(), Some("Init"));
    }

    #[test]
    fn a_bad_value_is_refused_without_being_shown() {
        for (name, value, cause) in [
            (OPTIONS, "token=abc&hunter2", "number 2 of adbc.options is not name=value"),
            (OPTIONS, "a=1&a=hunter2", "repeats"),
            (OPTIONS, "a=hunter2%ff", "not UTF-8"),
            (OPTIONS, "uri=hunter2", "belongs in adbc.uri"),
            (URI, "", "must not be empty"),
            (DRIVER_SHA256, "hunter2", "64 hexadecimal digits"),
        ] {
            let message = read(&[(name, value)]).err().unwrap().to_string();
            assert!(message.contains(cause) && !message.contains("hunter2"), "{message}");
        }
    }
}
