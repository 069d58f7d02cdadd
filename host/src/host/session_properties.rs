//! Lists the session properties, and checks the values that a session gives them.

use mortise_spi::{
    Context, Error, Properties, PropertyScope, PropertySpec, Result, Session, sqlstate,
};

use super::Host;
use crate::base::text::suggestion;
use crate::config::keys;

impl Host {
    /// Lists every session property, sorted by full name. The properties of a catalog or function
    /// namespace are named `owner.property`.
    pub fn session_properties(&self) -> Vec<PropertySpec> {
        let parts = &self.0;
        let halves = parts.catalogs.iter().flat_map(|(name, catalog)| {
            catalog.metadata.iter().chain(&catalog.data).map(move |half| (name, half))
        });
        let owned = halves.chain(&parts.namespaces).flat_map(|(owner, opened)| {
            opened.descriptor.properties_in(PropertyScope::Session).map(move |spec| {
                let mut spec = spec.clone();
                spec.name = format!("{owner}.{}", spec.name);
                spec
            })
        });
        let engine = parts
            .engine
            .iter()
            .flat_map(|(_, engine)| engine.descriptor.properties_in(PropertyScope::Session));
        let mut all: Vec<PropertySpec> =
            parts.session_properties.iter().chain(engine).cloned().chain(owned).collect();
        for dialect in all.iter_mut().filter(|spec| spec.name == keys::SESSION_DIALECT) {
            dialect.default = parts.config.get(keys::DIALECT).map(str::to_owned);
        }
        all.sort_by(|a, b| a.name.cmp(&b.name));
        all.dedup_by(|a, b| a.name == b.name);
        all
    }

    /// The [`session_properties`](Self::session_properties), without those of the catalogs that the
    /// session's user may not see.
    pub fn visible_session_properties(&self, ctx: &Context) -> Result<Vec<PropertySpec>> {
        let (visible, mut all) = (self.visible_catalogs(ctx)?, self.session_properties());
        for hidden in self.0.catalogs.keys().filter(|name| !visible.contains(name)) {
            all.retain(|spec| spec.name.split_once('.').is_none_or(|(owner, _)| owner != hidden));
        }
        Ok(all)
    }

    pub(crate) fn session_property(&self, name: &str) -> Result<PropertySpec> {
        let all = self.session_properties();
        all.iter().find(|spec| spec.name == name).cloned().ok_or_else(|| {
            // A suggestion could name a catalog that the user may not see.
            let is_shown = |spec: &&PropertySpec| {
                !(spec.hidden || self.0.access.are_checked() && spec.name.contains('.'))
            };
            let near = suggestion(name, all.iter().filter(is_shown).map(|spec| spec.name.as_str()));
            Error::invalid_input(format!("there is no session property '{name}'{near}"))
                .with_sqlstate(sqlstate::INVALID_SESSION_PROPERTY)
        })
    }

    pub(crate) fn check_session_property(&self, name: &str, value: &str) -> Result<String> {
        let checked = self.session_property(name)?.check(value);
        checked.map_err(|error| error.with_sqlstate(sqlstate::INVALID_SESSION_PROPERTY))
    }

    /// Checks the properties of a [`Session`]. Returns the values in their canonical spelling, or
    /// one error that names every unknown property and bad value.
    pub fn check_session_properties(&self, given: &Properties) -> Result<Properties> {
        let (mut checked, mut problems) = (Properties::new(), Vec::new());
        for (name, value) in given.iter() {
            match self.check_session_property(name, value) {
                Ok(value) => checked.set(name, value),
                Err(error) => problems.push(error.message().to_owned()),
            }
        }
        if problems.is_empty() {
            return Ok(checked);
        }
        Err(Error::invalid_input(problems.join("; "))
            .with_sqlstate(sqlstate::INVALID_SESSION_PROPERTY))
    }

    /// The configuration with the session's overrides.
    pub(crate) fn config_for(&self, session: &Session) -> Result<Properties> {
        let mut config = self.properties().clone();
        for (name, key) in keys::OVERRIDES {
            if let Some(value) = session.properties.get(name) {
                config.set(key, self.check_session_property(name, value)?);
            }
        }
        Ok(config)
    }
}
