//! What the rules allow. In each section the first rule that matches decides, and without one the
//! answer is no.

use mortise_spi::{Access, Operation};

use crate::rules::{CallPrivilege, CallRule, Level, Privilege, Rules, SchemaRule, TableRule};

/// A user and a schema that the rules are asked about.
#[derive(Clone, Copy)]
struct Place<'a> {
    user: &'a str,
    catalog: &'a str,
    schema: &'a str,
}

macro_rules! rules_for_places {
    ($($rule:ty),+) => {$(
        impl $rule {
            fn covers(&self, place: Place<'_>) -> bool {
                self.user.matches(place.user)
                    && self.catalog.matches(place.catalog)
                    && self.schema.matches(place.schema)
            }
        }
    )+};
}

rules_for_places!(SchemaRule, TableRule, CallRule);

impl Rules {
    pub(crate) fn allow(&self, user: &str, access: &Access) -> bool {
        use Operation::*;
        let level = self.level(user, &access.catalog);
        let Some(schema) = access.schema.as_deref().filter(|_| level >= Level::ReadOnly) else {
            return level >= Level::ReadOnly && access.operation == List;
        };
        let place = Place { user, catalog: &access.catalog, schema };
        let owns_schema = || level == Level::All && self.owns_schema(place);
        let Some(name) = access.name.as_deref() else {
            return match access.operation {
                List => self.has_anything_in(place),
                Create | Drop => owns_schema(),
                _ => false,
            };
        };
        let has = |privilege| self.privileges(place, name).contains(&privilege);
        match access.operation {
            List => owns_schema() || !self.privileges(place, name).is_empty(),
            Select => has(Privilege::Select) || has(Privilege::GrantSelect),
            Insert => level == Level::All && has(Privilege::Insert),
            Delete => level == Level::All && has(Privilege::Delete),
            Create | Drop | ShowDefinition => level == Level::All && has(Privilege::Ownership),
            CallProcedure => may_call(self.procedures.as_deref(), place, name),
            CallTableFunction => may_call(self.functions.as_deref(), place, name),
            _ => false,
        }
    }

    fn level(&self, user: &str, catalog: &str) -> Level {
        let Some(rules) = &self.catalogs else { return Level::All };
        let first = rules.iter().find(|it| it.user.matches(user) && it.catalog.matches(catalog));
        let without_rule = if catalog == "system" { Level::All } else { Level::None };
        first.map_or(without_rule, |rule| rule.allow)
    }

    fn owns_schema(&self, place: Place<'_>) -> bool {
        self.schemas
            .as_ref()
            .is_none_or(|rules| rules.iter().find(|it| it.covers(place)).is_some_and(|it| it.owner))
    }

    fn privileges(&self, place: Place<'_>, table: &str) -> &[Privilege] {
        use Privilege::*;
        let Some(rules) = &self.tables else { return &[Select, Insert, Delete, Ownership] };
        let first = rules.iter().find(|rule| rule.covers(place) && rule.table.matches(table));
        first.map_or(&[], |rule| &rule.privileges)
    }

    /// Like Trino, it counts any rule that grants something, even one that an earlier rule hides.
    fn has_anything_in(&self, place: Place<'_>) -> bool {
        let (Some(schemas), Some(tables)) = (&self.schemas, &self.tables) else { return true };
        let mut calls = self.functions.iter().chain(&self.procedures).flatten();
        schemas.iter().any(|rule| rule.owner && rule.covers(place))
            || tables.iter().any(|rule| !rule.privileges.is_empty() && rule.covers(place))
            || calls.any(|rule| !rule.privileges.is_empty() && rule.covers(place))
    }
}

/// Without rules nothing may be called, because a call could get around the rules for tables.
fn may_call(rules: Option<&[CallRule]>, place: Place<'_>, name: &str) -> bool {
    let first =
        rules.unwrap_or_default().iter().find(|it| it.covers(place) && it.name.matches(name));
    first.is_some_and(|rule| {
        [CallPrivilege::Execute, CallPrivilege::GrantExecute]
            .iter()
            .any(|it| rule.privileges.contains(it))
    })
}
