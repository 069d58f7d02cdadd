use std::ffi::c_char;

use mortise_binding::{Scan, ScanSpec};
use mortise_spi::internal::export_for_arrow;
use mortise_spi::{Context, Envelope, Error, Result};

use crate::boundary::{
    ArrowArrayStream, boxed, free, json, output, required, run, table_name, to_json,
};
use crate::error::MortiseError;
use crate::query::MortiseQuery;

/// The splits of a scan, which are listed as they are asked for. Use it on one thread at a time.
pub struct MortiseSplits {
    rest: Box<dyn Iterator<Item = Result<Envelope>> + Send>,
    ctx: Context,
    /// The bytes that were returned last, or the error that ended the list.
    last: Result<Vec<u8>>,
}

/// Plans a scan. The plan says which of the request's filters you must still apply.
///
/// Pass it unchanged to the functions below, in this process or another.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn mortise_scan_plan(
    query: *const MortiseQuery,
    catalog: *const c_char,
    schema: *const c_char,
    table: *const c_char,
    request: *const c_char,
    plan: *mut *mut c_char,
) -> *mut MortiseError {
    run(|| {
        // SAFETY: the caller keeps the header's rules.
        let (query, name, request, plan) = unsafe {
            (
                required(query, "query")?,
                table_name(catalog, schema, table)?,
                json::<ScanSpec>(request, "request")?,
                output(plan, "plan")?,
            )
        };
        plan.write(to_json(&query.query.plan(&name, &request)?)?);
        Ok(())
    })
}

/// Starts to list the splits of a plan. Together they have each of its rows once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn mortise_scan_splits(
    query: *const MortiseQuery,
    plan: *const c_char,
    splits: *mut *mut MortiseSplits,
) -> *mut MortiseError {
    run(|| {
        // SAFETY: the caller keeps the header's rules.
        let (query, plan, splits) = unsafe {
            (
                &required(query, "query")?.query,
                json::<Scan>(plan, "plan")?,
                output(splits, "splits")?,
            )
        };
        let (rest, ctx) = (Box::new(query.splits(&plan)?), query.context().clone());
        splits.write(boxed(MortiseSplits { rest, ctx, last: Ok(Vec::new()) }));
        Ok(())
    })
}

/// Gives the next split, or a `size` of 0 after the last. Its bytes last until the next call.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn mortise_splits_next(
    splits: *mut MortiseSplits,
    split: *mut *const u8,
    size: *mut usize,
) -> *mut MortiseError {
    run(|| {
        // SAFETY: the caller keeps the header's rules.
        let (splits, split, size) = unsafe {
            (
                output(splits, "splits")?.assume_init_mut(),
                output(split, "split")?,
                output(size, "size")?,
            )
        };
        if splits.last.is_ok() {
            // It stays an error if the listing panics.
            splits.last = Err(Error::internal("listing the splits has failed"));
            let next = splits.ctx.check().and_then(|()| splits.rest.next().transpose());
            splits.last = next.map(|next| next.map(|it| it.to_bytes()).unwrap_or_default());
        }
        let bytes = splits.last.as_ref().map_err(Error::clone)?;
        split.write(bytes.as_ptr());
        size.write(bytes.len());
        Ok(())
    })
}

/// Ends a listing.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn mortise_splits_free(splits: *mut MortiseSplits) {
    // SAFETY: the caller keeps the header's rules.
    unsafe { free(splits) }
}

/// Reads one split of a plan. If another host made the plan, the two halves of the connector are
/// validated against each other first. Releasing the stream frees the split.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn mortise_scan_read(
    query: *const MortiseQuery,
    plan: *const c_char,
    split: *const u8,
    size: usize,
    rows: *mut ArrowArrayStream,
) -> *mut MortiseError {
    run(|| {
        // SAFETY: the caller keeps the header's rules.
        let (query, plan, split, rows) = unsafe {
            let split =
                required(split, "split").map(|_| std::slice::from_raw_parts(split, size))?;
            (required(query, "query")?, json::<Scan>(plan, "plan")?, split, output(rows, "rows")?)
        };
        rows.write(export_for_arrow(query.query.read(&plan, Envelope::from_bytes(split)?)?));
        Ok(())
    })
}

/// Reads all splits of a plan, in parallel, as one stream in the order of the splits.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn mortise_scan_read_all(
    query: *const MortiseQuery,
    plan: *const c_char,
    rows: *mut ArrowArrayStream,
) -> *mut MortiseError {
    run(|| {
        // SAFETY: the caller keeps the header's rules.
        let (query, plan, rows) = unsafe {
            (required(query, "query")?, json::<Scan>(plan, "plan")?, output(rows, "rows")?)
        };
        rows.write(export_for_arrow(query.query.read_all(&plan)?));
        Ok(())
    })
}
