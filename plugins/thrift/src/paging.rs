//! Follows continuation tokens.

use std::time::Duration;

use mortise_runtime::pause;
use mortise_spi::{Context, Error, Result};

use crate::messages::{Id, NullableToken};

/// The pause before asking again when the service has no data yet.
const POLL: Duration = Duration::from_millis(50);

/// The pages that are not empty. `fetch` gives a page, or `None` for an empty one, and the token
/// of the next.
pub(crate) fn pages<T>(
    ctx: Context,
    mut fetch: impl FnMut(&Context, &NullableToken) -> Result<(Option<T>, Option<Id>)>,
) -> impl Iterator<Item = Result<T>> {
    let mut next = Some(NullableToken { token: None });
    let mut advance = move || {
        while let Some(asked) = next.take() {
            let (page, token) = fetch(&ctx, &asked)?;
            let is_stuck = token.as_ref().zip(asked.token).is_some_and(|(a, b)| a.id.0 == b.id.0);
            next = token.map(|token| NullableToken { token: Some(token) });
            match (page, is_stuck) {
                (Some(_), true) => {
                    return Err(Error::invalid_data(
                        "the service gave the same token for two pages: a token must say where \
                         to go on, or a retry could repeat or lose rows",
                    ));
                }
                (Some(page), false) => return Ok(Some(page)),
                (None, true) => pause(&ctx, POLL)?,
                (None, false) => {}
            }
        }
        Ok(None)
    };
    std::iter::from_fn(move || advance().transpose())
}
