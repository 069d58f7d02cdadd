/// Drops a value whose destructor may call a plugin, which must not happen on a runtime thread.
pub(crate) async fn discard(value: impl Send + 'static) {
    let dropped = mortise_host::unblock(move || {
        drop(value);
        Ok(())
    });
    let _ = dropped.await;
}
