//! Checks that writes are atomic, and that tables and schemas can be created and dropped.

use mortise_spi::{Capability, ErrorKind, Properties};

use super::halves::Halves;
use super::temporary_table::{TemporaryTable, writable_schema};
use crate::harness::Harness;
use crate::outcome::{ErrorContext, Verdict, ensure, refused, skip};
use crate::rows::Rows;

pub(super) fn commit(harness: &Harness<'_>) -> Verdict {
    let halves = Halves::of(harness)?;
    let table = TemporaryTable::new(&halves)?;
    let first = table.stage(&table.creation()?, 0)?;
    let was_visible = table.is_visible();
    table.commit(&first)?;
    ensure!(!was_visible?, "a new table is visible before its commit");
    let created = Rows::of(&first.batches)?;
    table.rows()?.equal(&created).during("after creating a table")?;

    let second = table.stage(&table.insertion()?, 1)?;
    let meanwhile = table.rows();
    table.commit(&second)?;
    meanwhile?.equal(&created).during("before the commit of an insert")?;
    table
        .rows()?
        .equal(&Rows::of(first.batches.iter().chain(&second.batches))?)
        .during("after an insert")
}

pub(super) fn abort(harness: &Harness<'_>) -> Verdict {
    let halves = Halves::of(harness)?;
    let table = TemporaryTable::new(&halves)?;
    let abandon = |request, round| {
        let staged = table.stage(&request, round)?;
        halves.metadata.abort_write(halves.ctx, &staged.handle).during("aborting")
    };
    abandon(table.creation()?, 1)?;
    ensure!(!table.is_visible()?, "a table is left after its creation was aborted");

    let mut kept = table.stage(&table.creation()?, 0)?;
    table.commit(&kept)?;
    abandon(table.insertion()?, 2)?;
    table.rows()?.equal(&Rows::of(&kept.batches)?).during("after an aborted insert")?;

    let later = table.stage(&table.insertion()?, 3)?;
    table.commit(&later)?;
    kept.batches.extend(later.batches);
    table
        .rows()?
        .equal(&Rows::of(&kept.batches)?)
        .during("after the insert that follows an aborted one")
}

pub(super) fn create_and_drop(harness: &Harness<'_>) -> Verdict {
    let halves = Halves::of(harness)?;
    let (ctx, metadata, table) = (halves.ctx, &halves.metadata, TemporaryTable::new(&halves)?);
    let before = table.filled().and_then(|_| table.rows())?;
    // Either step may be the one that refuses.
    let again = metadata.begin_write(ctx, &table.creation()?).and_then(|handle| {
        metadata
            .commit_write(ctx, &handle, &[])
            .inspect_err(|_| drop(metadata.abort_write(ctx, &handle)))
    });
    refused(again, ErrorKind::AlreadyExists, "creating a table twice")?;
    table.rows()?.equal(&before).during("after a refused creation")?;

    metadata.drop_table(ctx, &table.name).during("dropping a table")?;
    ensure!(!table.is_visible()?, "a table is still there after it was dropped");
    refused(metadata.drop_table(ctx, &table.name), ErrorKind::NotFound, "dropping a table twice")
}

pub(super) fn schemas(harness: &Harness<'_>) -> Verdict {
    if !harness.can(Capability::SCHEMA_DDL) {
        return skip("it does not create schemas");
    }
    let halves = Halves::of(harness)?;
    let (ctx, metadata, (schema, exists)) =
        (halves.ctx, &halves.metadata, writable_schema(&halves)?);
    if exists {
        return skip(format_args!(
            "the schema '{schema}' exists: allow writes in one that does not"
        ));
    }
    let create = || metadata.create_schema(ctx, schema, &Properties::new());
    let is_listed = || metadata.list_schemas(ctx).map(|schemas| schemas.contains(schema));
    create().during("creating a schema")?;
    let (was_listed, again) = (is_listed(), create());
    metadata.drop_schema(ctx, schema).during("dropping a schema")?;
    ensure!(was_listed?, "a new schema is not listed");
    refused(again, ErrorKind::AlreadyExists, "creating a schema twice")?;
    ensure!(!is_listed()?, "a schema is still listed after it was dropped");
    Ok(())
}
