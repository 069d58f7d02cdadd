//! Sequences that are not batches: pages of splits, and chunks of a segment.

use std::sync::{Mutex, PoisonError};

use super::{Interface, Message, Method, Object, Remote, serve};
use crate::{ByteStream, Context, Result, SplitSource};

fn serve_pages(pages: impl Iterator<Item = Result<Message>> + Send + 'static) -> Object {
    serve(Mutex::new(pages), &[Interface::Pages], |pages, _, _, _| {
        let mut pages = pages.lock().unwrap_or_else(PoisonError::into_inner);
        pages.next().unwrap_or_else(|| Ok(Message::default()))
    })
}

/// Yields the item in the message `first`, if any, and then the pages of its object, if any.
fn read_pages<T: Send>(
    ctx: &Context,
    mut first: Message,
    read: fn(Message) -> Result<Option<T>>,
) -> Result<impl Iterator<Item = Result<T>> + Send + use<T>> {
    let (ctx, rest) = (ctx.clone(), first.object.take().map(Remote));
    let rest = std::iter::from_fn(move || {
        rest.as_ref()?.ask(Method::NextPage, &ctx, Message::default(), read).transpose()
    });
    Ok(read(first)?.map(Ok).into_iter().chain(rest))
}

pub(super) fn serve_splits(splits: SplitSource) -> Object {
    serve_pages(splits.map(|page| Message::of(&page?)))
}

pub(super) fn read_splits(ctx: &Context, first: Message) -> Result<SplitSource> {
    read_pages(ctx, first, |page| page.parse()).map(SplitSource::from_pages)
}

pub(super) fn serve_bytes(chunks: ByteStream) -> Object {
    serve_pages(chunks.map(|chunk| Ok(Message::default().with_bytes(chunk?))))
}

pub(super) fn read_bytes(ctx: &Context, first: Message) -> Result<ByteStream> {
    read_pages(ctx, first, |chunk| Ok(chunk.bytes)).map(ByteStream::new)
}
