//! What the tests of several crates share.

pub mod batches;
mod libraries;

pub use libraries::{library, plugin_dir, workspace_root};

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
