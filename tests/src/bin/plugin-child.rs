//! The child program of the hosts that tests start.

fn main() {
    mortise_host::run_child_if_requested();
}
