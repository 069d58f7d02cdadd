//! The child program of the kit's own tests.

fn main() {
    mortise_host::run_child_if_requested();
}
