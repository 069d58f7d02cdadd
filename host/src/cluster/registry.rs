//! A coordinator's record of its workers, and of the versions that its queries are using.

use std::sync::{Arc, Mutex, Weak};

use mortise_spi::internal::forward_every_method;
use mortise_spi::{
    Context, Envelope, Error, ErrorKind, Fleet, LogLevel, PayloadRole, Placement, Result, Standing,
    Worker,
};
use mortise_sync::lock;

use super::HOST_TABLE_SCHEMA;
use crate::VERSION;
use crate::base::rows::{Cell, row};
use crate::base::text::listed;
use crate::finding::Finding;
use crate::validation::{Agreements, Declarations, DeclaredCatalog, check_worker};

/// How many refused workers stay in `system.runtime.nodes`.
const REFUSALS_KEPT: usize = 32;

/// The workers that have announced themselves. It outlives a reload, so it must not hold a `Host`.
#[derive(Default)]
pub(crate) struct WorkerRegistry(Mutex<State>);

#[derive(Default)]
struct State {
    /// Where the engine listens and what the host declares, once it coordinates.
    coordinator: Option<(String, Arc<Declarations>)>,
    /// In the order in which they came.
    members: Vec<Member>,
    in_use: Vec<VersionsInUse>,
}

struct Member {
    worker: Worker,
    declared: Declarations,
    findings: Vec<Finding>,
}

/// The versions in which one query's splits and handles of one catalog are written.
struct VersionsInUse {
    /// Dropped when the query ends.
    agreements: Weak<Agreements>,
    data_catalog: String,
}

impl State {
    fn admitted(&self) -> impl Iterator<Item = &Member> {
        self.members.iter().filter(|member| member.findings.is_empty())
    }

    fn check_and_add(&mut self, worker: Worker, declared: Declarations, own: &Declarations) {
        let peers: Vec<&Declarations> = self.admitted().map(|member| &member.declared).collect();
        let findings = check_worker(&worker.address, own, &declared, &peers);
        self.members.push(Member { worker, declared, findings });
    }

    fn standing(&self, member: &Member) -> Standing {
        if !member.findings.is_empty() {
            let findings: Vec<String> = member.findings.iter().map(Finding::to_string).collect();
            return Standing::refused(findings.join("\n\n"));
        }
        let can_serve = |in_use: &VersionsInUse| {
            let reader = member.declared.reader(&in_use.data_catalog);
            let agreements = in_use.agreements.upgrade();
            agreements
                .is_none_or(|agreed| reader.is_some_and(|reader| agreed.are_readable_by(reader)))
        };
        if self.in_use.iter().all(can_serve) { Standing::Active } else { Standing::Waiting }
    }

    /// Negotiates with all admitted workers, including waiting ones, which could otherwise wait
    /// forever.
    fn agreements(&self, catalog: &DeclaredCatalog) -> Agreements {
        let readers = self.admitted().filter_map(|m| m.declared.reader(&catalog.data_catalog));
        Agreements::for_workers(&catalog.half.label, &readers.collect::<Vec<_>>())
    }
}

impl WorkerRegistry {
    /// Checks every admitted worker again, against what a new host declares.
    pub(crate) fn coordinate(&self, address: String, own: Arc<Declarations>) {
        let mut state = lock(&self.0);
        for member in std::mem::take(&mut state.members) {
            match member.findings.is_empty() {
                true => state.check_and_add(member.worker, member.declared, &own),
                false => state.members.push(member),
            }
        }
        state.coordinator = Some((address, own));
    }

    pub(crate) fn is_coordinating(&self) -> bool {
        lock(&self.0).coordinator.is_some()
    }

    /// The versions that a query would get now.
    pub(crate) fn agreements(&self, catalog: &DeclaredCatalog) -> Agreements {
        lock(&self.0).agreements(catalog)
    }

    /// Like [`agreements`](Self::agreements), or `None` if there is no worker. While the result
    /// lives, a worker that cannot read these versions waits.
    pub(super) fn reserve_versions(&self, catalog: &DeclaredCatalog) -> Option<Arc<Agreements>> {
        let mut state = lock(&self.0);
        state.admitted().next()?;
        let reserved = Arc::new(state.agreements(catalog));
        state.in_use.retain(|in_use| in_use.agreements.strong_count() > 0);
        let (agreements, data_catalog) = (Arc::downgrade(&reserved), catalog.data_catalog.clone());
        state.in_use.push(VersionsInUse { agreements, data_catalog });
        Some(reserved)
    }

    /// Whether there are workers, and each spools as `spooling` says and has the encoding.
    pub(crate) fn can_spool(&self, spooling: &str, encoding: &str) -> bool {
        let state = lock(&self.0);
        let can = |Member { declared, .. }: &Member| {
            declared.spooling.as_deref() == Some(spooling)
                && declared.encodings.iter().any(|id| id == encoding)
        };
        state.admitted().next().is_some() && state.admitted().all(can)
    }

    pub(crate) fn can_write(&self) -> bool {
        lock(&self.0).admitted().all(|member| member.declared.takes_writes)
    }

    /// The rows of `system.runtime.nodes`.
    pub(crate) fn nodes(&self) -> Vec<Vec<Cell>> {
        let state = lock(&self.0);
        let address = state.coordinator.as_ref().map(|(address, _)| address);
        let workers = state.members.iter().map(|member| {
            let Member { worker, declared, .. } = member;
            let (standing, findings) = match state.standing(member) {
                Standing::Active => ("active", None),
                Standing::Refused { findings, .. } => ("refused", Some(findings)),
                _ => ("waiting", None),
            };
            let splits = declared.catalogs.iter().flat_map(|(name, catalog)| {
                let schemas = catalog.half.label.schemas_for(PayloadRole::Split);
                schemas.map(move |schema| format!("{name} {}", schema.version))
            });
            let (version, splits) = (&declared.host_version, listed(splits));
            row![&worker.id, &worker.address, version, false, standing, splits, findings]
        });
        [row!["coordinator", address, VERSION, true, "active"]].into_iter().chain(workers).collect()
    }
}

forward_every_method!(
    impl Fleet for WorkerRegistry {
        fn announce(&self, ctx: &Context, worker: &Worker, announcement: &[u8]) -> Result<()> {
            let (declared, mut state) = (Declarations::from_bytes(announcement)?, lock(&self.0));
            let starting = || Error::new(ErrorKind::Unavailable, "the coordinator is starting");
            let (_, own) = state.coordinator.clone().ok_or_else(starting)?;
            let mut refusals = state.members.len() - state.admitted().count();
            state.members.retain(|earlier| {
                let is_stale = !earlier.findings.is_empty()
                    && (refusals >= REFUSALS_KEPT || earlier.worker.address == worker.address);
                refusals -= usize::from(is_stale);
                !is_stale && earlier.worker.id != worker.id
            });
            state.check_and_add(worker.clone(), declared, &own);
            for finding in state.members.last().into_iter().flat_map(|member| &member.findings) {
                ctx.log(LogLevel::Warn, &finding.to_string());
            }
            Ok(())
        }

        fn standing(&self, _: &Context, worker_id: &str) -> Result<Standing> {
            let state = lock(&self.0);
            let member = state.members.iter().find(|member| member.worker.id == worker_id);
            let unknown = || Error::new(ErrorKind::NotFound, format!("there is no worker {worker_id}"));
            member.map(|member| state.standing(member)).ok_or_else(unknown)
        }

        fn remove(&self, _: &Context, worker_id: &str) -> Result<()> {
            // An admin must still be able to see why a worker was refused.
            lock(&self.0).members.retain(|m| m.worker.id != worker_id || !m.findings.is_empty());
            Ok(())
        }

        fn place(&self, ctx: &Context, catalog: &str, handle: &Envelope) -> Result<Option<Placement>> {
            let own = lock(&self.0).coordinator.as_ref().map(|(_, own)| own.clone());
            let declared = own.as_ref().and_then(|own| own.catalogs.get(catalog));
            Ok(declared.filter(|_| handle.schema() != HOST_TABLE_SCHEMA).map(|declared| {
                let (mut session, there) = (ctx.session().clone(), &declared.data_catalog);
                let renamed = ctx.session().properties.iter().filter_map(|(name, value)| {
                    let name = name.strip_prefix(catalog)?.strip_prefix('.')?;
                    Some((format!("{there}.{name}"), value))
                });
                session.properties = renamed.collect();
                let selected = declared.credentials.select(ctx.session());
                let renamed = selected.iter().map(|(name, value)| (format!("{there}.{name}"), value));
                session.credentials = renamed.collect();
                Placement::new(there, session)
            }))
        }
    }
);
