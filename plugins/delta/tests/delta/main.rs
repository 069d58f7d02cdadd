//! Tests of the `delta` connector, on tables that the tests write by the protocol.

mod catalog;
mod checkpoints;
mod columns;
mod damage;
mod deletions;
mod lake;
mod pushdown;
mod scans;
mod writer;
