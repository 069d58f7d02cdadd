use mortise_host::Catalog;
use mortise_spi::{Error, ErrorKind, Result};
use serde::{Deserialize, Serialize};

use crate::{Failure, Query};

const FORMAT: u32 = 1;

/// The host that planned a scan or a write. Any other must check that it can take part.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Origin {
    format: u32,
    host: String,
    pub(crate) catalog: String,
    /// `None` if no other host can take part.
    declaration: Option<String>,
}

impl Origin {
    pub(crate) fn new(query: &Query, catalog: &Catalog, can_travel: bool) -> Self {
        Self {
            format: FORMAT,
            host: query.started().id.clone(),
            catalog: catalog.name().to_owned(),
            declaration: catalog.declaration().filter(|_| can_travel),
        }
    }

    pub(crate) fn is_pinned(&self) -> bool {
        self.declaration.is_none()
    }

    /// The catalog with whose data half `query` may do the work.
    pub(crate) fn data_half(&self, query: &Query) -> Result<Catalog, Failure> {
        if self.format != FORMAT {
            let message = format!("the plan has format {}: upgrade Mortise here", self.format);
            return Err(Error::configuration(message).into());
        }
        let catalog = query.catalog(&self.catalog)?;
        if self.host == query.started().id {
            return Ok(catalog);
        }
        let Some(declaration) = &self.declaration else {
            let message = format!(
                "this table of catalog {} is only in the process that made the plan: use it there",
                self.catalog
            );
            return Err(Error::new(ErrorKind::Unsupported, message).into());
        };
        match catalog.check_declaration(declaration)? {
            findings if findings.iter().any(|it| it.is_error()) => Err(Failure::refusal(findings)),
            _ => Ok(catalog),
        }
    }
}
