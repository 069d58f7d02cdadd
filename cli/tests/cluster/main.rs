//! A coordinator and `mortise worker` processes, on loopback.

mod admission;
mod behaviour;
mod failures;
mod harness;
mod queries;
mod results;
mod upgrade;
