use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use mortise_spi::{
    Access, AccessControl, Component, Config, Context, Descriptor, Error, Operation, Result,
};

use crate::Defect;

pub(crate) struct Guard {
    defect: Defect,
    questions: AtomicUsize,
}

impl Component for Guard {
    fn describe() -> Descriptor {
        Defect::descriptor()
    }

    fn open(_: &Context, config: &Config) -> Result<Self> {
        Ok(Self { defect: Defect::of(config), questions: AtomicUsize::new(0) })
    }
}

impl AccessControl for Guard {
    fn allows(&self, ctx: &Context, access: &Access) -> Result<bool> {
        if self.defect.is("needs-a-user") && ctx.session().user.is_empty() {
            return Err(Error::internal("who is asking?"));
        }
        let has_tired = self.defect.is("tires") && self.questions.fetch_add(1, Relaxed) > 100;
        Ok(access.operation != Operation::Drop && !has_tired)
    }
}
