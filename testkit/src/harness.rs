//! What a check has to work with.

use std::collections::BTreeSet;
use std::sync::{Barrier, Mutex};

use mortise_host::Host;
use mortise_spi::{Capability, Context, Descriptor, Properties, PropertyScope, Session};
use mortise_sync::lock;

use crate::outcome::{Stop, Verdict, skip};
use crate::probe::Probe;
use crate::setup::{Part, Setup};
use crate::{Check, Outcome};

/// How many calls the checks of concurrency make at once.
pub(crate) const THREADS: usize = 4;

/// A host, with the testkit's own connector added to it.
pub(crate) struct TestHost {
    pub(crate) host: Host,
    pub(crate) probe: Probe,
}

pub(crate) struct Harness<'a> {
    pub(crate) setup: &'a Setup,
    pub(crate) part: &'a Part,
    pub(crate) host: &'a Host,
    pub(crate) probe: &'a Probe,
    /// Has the defaults of the component's session properties.
    pub(crate) ctx: Context,
    notes: Mutex<BTreeSet<String>>,
}

fn defaults(part: &Part, scope: PropertyScope) -> Properties {
    let specs =
        part.components.iter().flat_map(|component| component.descriptor.properties_in(scope));
    specs.filter_map(|spec| Some((&spec.name, spec.default.as_ref()?))).collect()
}

impl<'a> Harness<'a> {
    pub(crate) fn new(
        setup: &'a Setup,
        part: &'a Part,
        running: &'a TestHost,
        ctx: &Context,
    ) -> Self {
        let mut session = Session::default();
        session.user = "mortise_test".to_owned();
        // A query may keep a snapshot, and a check must see what it has just written.
        if !part.components.iter().any(|it| it.descriptor.declares(Capability::QUERY_SCOPE)) {
            session.query_id = unique_name();
        }
        session.properties = defaults(part, PropertyScope::Session);
        let (host, probe) = (&running.host, &running.probe);
        Self { setup, part, host, probe, ctx: ctx.with_session(session), notes: Mutex::default() }
    }

    /// Runs a check, and returns its notes if it passes.
    pub(crate) fn run_check(self, check: &Check) -> Verdict<String> {
        let verdict = check.run(&self);
        let was_restarted = self.host.metrics().iter().any(|plugin| plugin.restarts > 0);
        if was_restarted && !matches!(verdict, Err(Stop(Outcome::Crashed, _))) {
            let why = "its process ended between calls, perhaps while it released something";
            return Err(Stop(Outcome::Crashed, why.to_owned()));
        }
        let notes = std::mem::take(&mut *lock(&self.notes));
        verdict.map(|()| Vec::from_iter(notes).join("; "))
    }

    /// Records something that the check could not cover, to be shown if it passes.
    pub(crate) fn note(&self, text: impl ToString) {
        lock(&self.notes).insert(text.to_string());
    }

    pub(crate) fn descriptor(&self) -> &'a Descriptor {
        &self.part.components[0].descriptor
    }

    /// Whether the component has a capability, as it is configured.
    pub(crate) fn can(&self, capability: &str) -> bool {
        let mut config = defaults(self.part, PropertyScope::Config);
        self.setup.suite.properties.iter().for_each(|(name, value)| config.set(name, value));
        self.descriptor().enables(capability, &config)
    }

    /// Skips the check unless the component has a capability.
    pub(crate) fn require(&self, capability: &str) -> Verdict {
        if self.can(capability) { Ok(()) } else { skip(format_args!("it has no '{capability}'")) }
    }

    /// Whether the component's list of types has this one.
    pub(crate) fn carries(&self, type_name: &str) -> bool {
        self.descriptor()
            .types
            .as_ref()
            .is_none_or(|types| types.iter().any(|own| own == type_name))
    }

    /// A second host with the same configuration, in another process if one can be started.
    pub(crate) fn second_host(&self) -> Verdict<Host> {
        let has_children = self.setup.suite.child_program.is_some();
        if !has_children {
            self.note("read by a second instance in this process, for want of a child program");
        }
        Ok(self.setup.start(self.part, has_children)?.host)
    }
}

/// A name that no schema, table or function has.
pub(crate) fn unique_name() -> String {
    use std::hash::{BuildHasher, RandomState};
    format!("mortise_test_{:016x}", RandomState::new().hash_one(std::process::id()))
}

/// Runs `work` for each number below `count`, all at the same time.
pub(crate) fn at_once<T: Send>(
    count: usize,
    work: impl Fn(usize) -> Verdict<T> + Sync,
) -> Verdict<Vec<T>> {
    let (start, work) = (&Barrier::new(count), &work);
    std::thread::scope(|scope| {
        let spawn = |index| {
            scope.spawn(move || {
                start.wait();
                work(index)
            })
        };
        let threads: Vec<_> = (0..count).map(spawn).collect();
        let join = |thread: std::thread::ScopedJoinHandle<'_, _>| {
            thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        };
        threads.into_iter().map(join).collect()
    })
}
