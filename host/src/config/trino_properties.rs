//! Remedies for the properties that a configuration copied from Trino usually has.

const NO_EQUIVALENT: &str = "Remove it: Mortise needs no such setting.";

/// What to do in place of a property of Trino's `config.properties`.
pub(crate) fn remedy(name: &str) -> Option<&'static str> {
    Some(match name {
        "coordinator" | "node-scheduler.include-coordinator" => {
            "Remove it. In a cluster, set node.role to coordinator or worker."
        }
        "discovery.uri" | "discovery-server.enabled" => {
            "Remove it. On a cluster's workers, set ballista.coordinator to HOST:PORT."
        }
        "query.max-memory"
        | "query.max-memory-per-node"
        | "query.max-total-memory"
        | "memory.heap-headroom-per-node" => {
            "Set datafusion.memory-limit instead, which is for all queries of one node together."
        }
        "spill-enabled" | "max-spill-per-node" | "query-max-spill-per-node" => {
            "Set datafusion.spill-limit instead. Spilling is on unless that is 0B."
        }
        "spiller-spill-path" => "Set datafusion.spill-directory instead.",
        "query.max-execution-time" => "Set query.max-run-time instead.",
        "task.max-worker-threads" => "Set datafusion.threads instead.",
        "internal-communication.shared-secret" => "Set ballista.secret instead.",
        "internal-communication.https.required" => "Set ballista.tls.keystore instead.",
        "access-control.config-files" | "access-control.name" | "security.config-file" => {
            "Remove it, and put the access control's properties in access-control.properties."
        }
        "password-authenticator.config-files" | "password-authenticator.name" => {
            "Remove it, and put the authenticator's properties in password-authenticator.properties."
        }
        "plugin.dir" => "Remove it, and name the folder with --plugin-dir.",
        "catalog.config-dir" | "catalog.management" => {
            "Remove it. Catalogs are the files in catalog/, and a reload reads them again."
        }
        "node.id" | "node.data-dir" | "web-ui.enabled" => NO_EQUIVALENT,
        _ => return None,
    })
}
