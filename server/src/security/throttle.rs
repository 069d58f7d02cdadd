//! Slows down whoever keeps giving wrong passwords.
//!
//! Failures are counted for each user and address together, so that guessing from one address does
//! not hold up the real user at another.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::net::{IpAddr, Ipv6Addr};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use mortise_spi::Result;
use mortise_sync::lock;
use tokio::time::{Instant, sleep_until};

const FREE_FAILURES: u32 = 3;
const FIRST_DELAY: Duration = Duration::from_millis(250);
const LONGEST_DELAY: Duration = Duration::from_secs(8);
const FORGET_AFTER: Duration = Duration::from_secs(15 * 60);
/// Past this many entries, those that hold nobody up are dropped.
const MAX_ENTRIES: usize = 10_000;

#[derive(Clone, Copy)]
struct Failures {
    count: u32,
    not_before: Instant,
}

impl Failures {
    fn and_another(self) -> Self {
        let count = if self.not_before.elapsed() > FORGET_AFTER { 1 } else { self.count + 1 };
        let doublings = count.checked_sub(FREE_FAILURES);
        let delay = doublings.map_or(Duration::ZERO, |times| FIRST_DELAY * (1 << times.min(16)));
        Self { count, not_before: Instant::now() + delay.min(LONGEST_DELAY) }
    }
}

#[derive(Default)]
pub(crate) struct Throttle {
    failures: Mutex<HashMap<u64, Arc<tokio::sync::Mutex<Failures>>>>,
    /// A user's name may be long, so only its hash is kept.
    hasher: RandomState,
}

impl Throttle {
    /// Waits for the attempt's turn, and runs `is_right`.
    ///
    /// A right password waits too. If it did not, a quick answer would tell a guess that is right.
    pub(super) async fn attempt(
        &self,
        user: &str,
        address: IpAddr,
        is_right: impl Future<Output = Result<bool>>,
    ) -> Result<bool> {
        let entry = self.entry(self.hasher.hash_one((user, network_of(address))));
        let mut failures = entry.lock().await;
        let before = *failures;
        if before.not_before > Instant::now() {
            sleep_until(before.not_before).await;
        }
        // Counted first, so that hanging up before the answer does not avoid it.
        *failures = before.and_another();
        let is_right = is_right.await?;
        *failures = if is_right { before } else { before.and_another() };
        Ok(is_right)
    }

    fn entry(&self, key: u64) -> Arc<tokio::sync::Mutex<Failures>> {
        let (mut all, now) = (lock(&self.failures), Instant::now());
        if all.len() >= MAX_ENTRIES && !all.contains_key(&key) {
            all.retain(|_, entry| entry.try_lock().ok().is_none_or(|it| it.not_before > now));
        }
        let none = || Arc::new(Failures { count: 0, not_before: now }.into());
        all.entry(key).or_insert_with(none).clone()
    }
}

/// One IPv6 client usually has a whole /64 to pick addresses from.
fn network_of(address: IpAddr) -> IpAddr {
    match address.to_canonical() {
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
        other => other,
    }
}
