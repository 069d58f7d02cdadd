//! What the tests of several crates share.

pub mod batches;
mod libraries;
// Shared as source, so that the testkit need not export it.
#[path = "../../../testkit/src/truth.rs"]
mod truth;

pub use libraries::{library, plugin_dir, workspace_root};
pub use truth::truth;

use proptest::test_runner::{Config, RngSeed};

/// Settings for a quick property test that runs the same cases every time.
pub fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(0x6d6f_7274),
        failure_persistence: None,
        ..Config::default()
    }
}
