//! What the Flight connector and the Flight server share: batches as messages, errors as
//! statuses, and the headers and action that they add to the protocol.

mod decode;
mod encode;
pub mod extensions;
mod selection;
mod status;

pub use decode::{Decoder, read_schema};
pub use encode::{batch_messages, schema_message, write_schema};
pub use selection::{Selection, check_names};
pub use status::{NOT_AUTHENTICATED, from_status, to_status};
