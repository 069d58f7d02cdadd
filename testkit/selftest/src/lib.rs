//! A plugin with one component of each kind. Each is sound until the property `defect` names a
//! way for it to break.

mod access;
mod connector;
mod encoder;
mod engine;
mod functions;
mod pushdown;
mod spooling;

use std::sync::Mutex;
use std::time::Duration;

use mortise_spi::{
    Config, Descriptor, Error, Export, PropertySpec, PropertyType, Result, export_plugin,
};

export_plugin! {
    name: "defects",
    components: [
        Export::connector::<connector::Tables>("tables"),
        Export::encoder::<encoder::Encoding>("encoding"),
        Export::spooling_manager::<spooling::Folder>("folder"),
        Export::engine::<engine::Engine>("engine"),
        Export::functions::<functions::Functions>("functions"),
        Export::access_control::<access::Guard>("guard"),
    ],
}

struct Defect {
    name: String,
    busy: Mutex<()>,
}

impl Defect {
    fn descriptor() -> Descriptor {
        Descriptor::new().with_property(PropertySpec::new(
            "defect",
            PropertyType::String,
            "How to break.",
        ))
    }

    fn of(config: &Config) -> Self {
        Self {
            name: config.properties.get("defect").unwrap_or_default().to_owned(),
            busy: Mutex::default(),
        }
    }

    fn is(&self, name: &str) -> bool {
        self.name == name
    }

    /// With the defect `single-threaded`, this fails if another thread is in it.
    fn enter(&self) -> Result<()> {
        if self.is("single-threaded") {
            let _alone = self.busy.try_lock().map_err(|_| Error::internal("busy"))?;
            std::thread::sleep(Duration::from_millis(100));
        }
        Ok(())
    }
}

fn switch(name: &str) -> PropertySpec {
    PropertySpec::new(name, PropertyType::Boolean, "Turns capabilities on.").with_default(false)
}
