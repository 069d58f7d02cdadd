//! Trino's built-in access controls: `read-only`, `file`, and `allow-all`, which is also `default`.

mod decisions;
mod file;
mod pattern;
mod rules;

use mortise_spi::{
    Access, AccessControl, Component, Config, Context, Descriptor, Export, Operation, Result,
    export_plugin,
};

export_plugin! {
    name: "access",
    components: [
        Export::access_control::<ReadOnly>("read-only"),
        Export::access_control::<file::RulesFile>("file"),
        Export::access_control::<AllowAll>("allow-all"),
        Export::access_control::<AllowAll>("default"),
    ],
}

struct ReadOnly;

impl Component for ReadOnly {
    fn describe() -> Descriptor {
        Descriptor::new().with_description("Lets everyone list and read, and nothing else")
    }

    fn open(_: &Context, _: &Config) -> Result<Self> {
        Ok(Self)
    }
}

impl AccessControl for ReadOnly {
    fn allows(&self, _: &Context, access: &Access) -> Result<bool> {
        Ok(matches!(access.operation, Operation::List | Operation::Select))
    }
}

struct AllowAll;

impl Component for AllowAll {
    fn describe() -> Descriptor {
        Descriptor::new().with_description("Lets everyone do everything")
    }

    fn open(_: &Context, _: &Config) -> Result<Self> {
        Ok(Self)
    }
}

impl AccessControl for AllowAll {
    fn allows(&self, _: &Context, _: &Access) -> Result<bool> {
        Ok(true)
    }
}
