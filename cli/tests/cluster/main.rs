//! A coordinator and `mortise worker` processes, on loopback.

mod admission;
mod behaviour;
mod extensions;
mod failures;
mod harness;
mod queries;
mod results;
mod tls;
mod upgrade;
mod writes;
