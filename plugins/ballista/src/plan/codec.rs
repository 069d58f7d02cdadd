//! The nodes that DataFusion cannot write itself: Ballista's, and the scan.

use std::sync::Arc;

use ballista_core::serde::BallistaPhysicalExtensionCodec;
use datafusion::common::{Result, internal_err};
use datafusion::execution::TaskContext;
use datafusion_proto::physical_plan::{PhysicalExtensionCodec, PhysicalProtoConverterExtension};
use mortise_datafusion_engine::{Scope, external};

use super::{Node, ReadSplitsExec};
use crate::errors::internal;

/// The first byte of a node says what follows. A new format takes a new byte.
const BALLISTA: u8 = 0;
const SCAN_AS_JSON: u8 = 1;

#[derive(Debug, Default)]
pub(crate) struct Codec {
    ballista: BallistaPhysicalExtensionCodec,
    scope: Option<Arc<Scope>>,
}

impl Codec {
    /// A codec whose scans read through the host of `scope`.
    pub(crate) fn for_task(scope: Arc<Scope>) -> Self {
        Self { scope: Some(scope), ..Self::default() }
    }
}

impl PhysicalExtensionCodec for Codec {
    fn try_decode(
        &self,
        bytes: &[u8],
        inputs: &[Node],
        task: &TaskContext,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Node> {
        match (bytes, inputs) {
            ([BALLISTA, node @ ..], _) => self.ballista.try_decode(node, inputs, task, converter),
            ([SCAN_AS_JSON, json @ ..], [splits]) => {
                let scan = serde_json::from_slice(json).map_err(internal).map_err(external)?;
                Ok(ReadSplitsExec::over(Arc::new(scan), splits.clone(), self.scope.clone()))
            }
            _ => internal_err!("the plan is from a later release: upgrade this worker"),
        }
    }

    fn try_encode(
        &self,
        node: Node,
        bytes: &mut Vec<u8>,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<()> {
        let Some(read) = node.downcast_ref::<ReadSplitsExec>() else {
            bytes.push(BALLISTA);
            return self.ballista.try_encode(node, bytes, converter);
        };
        bytes.push(SCAN_AS_JSON);
        serde_json::to_writer(bytes, read.scan.as_ref()).map_err(internal).map_err(external)
    }
}
