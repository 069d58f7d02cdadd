use std::ffi::c_char;

use mortise_binding::{Write, WriteSpec};

use crate::boundary::{
    ArrowArray, ArrowSchema, boxed, free, json, output, required, run, table_name, take_batch,
    to_json,
};
use crate::error::MortiseError;
use crate::query::MortiseQuery;
use crate::writer::Writer;

/// Stores a part of a write's rows. Use it on one thread at a time.
pub struct MortiseWriter(Writer);

/// Begins to create a table or to append to one. Nothing is visible before `mortise_write_commit`.
///
/// Pass `write` unchanged to the functions below. Writers may be in other processes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn mortise_write_begin(
    query: *const MortiseQuery,
    catalog: *const c_char,
    schema: *const c_char,
    table: *const c_char,
    request: *const c_char,
    write: *mut *mut c_char,
) -> *mut MortiseError {
    run(|| {
        // SAFETY: the caller keeps the header's rules.
        let (query, name, request, write) = unsafe {
            (
                required(query, "query")?,
                table_name(catalog, schema, table)?,
                json::<WriteSpec>(request, "request")?,
                output(write, "write")?,
            )
        };
        write.write(to_json(&query.query.begin_write(&name, request)?)?);
        Ok(())
    })
}

/// Opens one of any number of writers.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn mortise_writer_open(
    query: *const MortiseQuery,
    write: *const c_char,
    writer: *mut *mut MortiseWriter,
) -> *mut MortiseError {
    run(|| {
        // SAFETY: the caller keeps the header's rules.
        let (query, write, writer) = unsafe {
            (required(query, "query")?, json(write, "write")?, output(writer, "writer")?)
        };
        writer.write(boxed(MortiseWriter(Writer::new(query.query.clone(), write))));
        Ok(())
    })
}

/// Stores `rows`, a struct array. It takes `rows`, and only reads `schema`, which must be the same
/// in each call. Columns go by name, and are converted to the table's types if no value changes.
///
/// After an error, every later call of the writer fails too.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn mortise_writer_append(
    writer: *mut MortiseWriter,
    schema: *const ArrowSchema,
    rows: *mut ArrowArray,
) -> *mut MortiseError {
    run(|| {
        // SAFETY: the caller keeps the header's rules.
        let (rows, writer) =
            unsafe { (take_batch(schema, rows), output(writer, "writer")?.assume_init_mut()) };
        writer.0.append(rows)
    })
}

/// Waits until the rows are stored, and returns a JSON array of fragments for the commit.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn mortise_writer_finish(
    writer: *mut MortiseWriter,
    fragments: *mut *mut c_char,
) -> *mut MortiseError {
    run(|| {
        // SAFETY: the caller keeps the header's rules.
        let (writer, fragments) = unsafe {
            (output(writer, "writer")?.assume_init_mut(), output(fragments, "fragments")?)
        };
        fragments.write(to_json(&writer.0.finish()?)?);
        Ok(())
    })
}

/// Frees a writer. If it has not finished, this stops it and waits for that.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn mortise_writer_free(writer: *mut MortiseWriter) {
    // SAFETY: the caller keeps the header's rules.
    unsafe { free(writer) }
}

/// Makes all rows visible, or none. `fragments` is one JSON array with those of every writer.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn mortise_write_commit(
    query: *const MortiseQuery,
    write: *const c_char,
    fragments: *const c_char,
) -> *mut MortiseError {
    run(|| {
        // SAFETY: the caller keeps the header's rules.
        let (query, write, fragments) = unsafe {
            (
                required(query, "query")?,
                json::<Write>(write, "write")?,
                json::<Vec<_>>(fragments, "fragments")?,
            )
        };
        Ok(query.query.commit(&write, &fragments)?)
    })
}

/// Discards a write. Call it unless the commit has succeeded. It also works in a cancelled query.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn mortise_write_abort(
    query: *const MortiseQuery,
    write: *const c_char,
) -> *mut MortiseError {
    run(|| {
        // SAFETY: the caller keeps the header's rules.
        let (query, write) = unsafe { (required(query, "query")?, json::<Write>(write, "write")?) };
        Ok(query.query.abort(&write)?)
    })
}
