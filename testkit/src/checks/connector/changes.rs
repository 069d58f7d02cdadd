//! Checks that deleting, renaming and replacing are all or nothing, and that views are kept whole.

use std::sync::Arc;

use mortise_spi::arrow_schema::{DataType, Field, Schema};
use mortise_spi::{Capability, ErrorKind, Predicate, Table, View};

use super::halves::Halves;
use super::temporary_table::TemporaryTable;
use super::unfiltered::UnfilteredTable;
use crate::filters::{shown, spread};
use crate::harness::Harness;
use crate::outcome::{ErrorContext, Verdict, ensure, refused, skip, survived};
use crate::rows::Rows;

const MAX_DELETES: usize = 12;

pub(super) fn delete(harness: &Harness<'_>) -> Verdict {
    harness.require(Capability::DELETES)?;
    let halves = Halves::with_awkward_values(harness)?;
    let (ctx, metadata) = (halves.ctx, &halves.metadata);
    for round in 0..MAX_DELETES {
        let table = TemporaryTable::new(&halves)?;
        let sample = table.filled()?;
        let Some(known) = UnfilteredTable::read(&halves, &sample)? else {
            return skip("it may not read as many rows as it has written");
        };
        let filter = &spread(known.cells.filters(), MAX_DELETES).into_iter().cycle().nth(round);
        let Some(filter) = filter else { return skip("no filter applies to its columns") };
        let gone = match metadata.delete_rows(ctx, &table.name, std::slice::from_ref(filter)) {
            Err(error) if error.kind() == ErrorKind::Unsupported => {
                harness.note("some filters were refused");
                Rows::default()
            }
            deleted => {
                let (count, passing) = (deleted.during(shown(filter))?, known.passing(filter));
                ensure!(
                    count == passing.len() as u64,
                    "{}, it says {count} rows, not {}",
                    shown(filter),
                    passing.len()
                );
                passing
            }
        };
        let left = known.rows.without(&gone);
        table.rows()?.equal(&left).during(shown(filter))?;
        if round == 0 {
            let unknown = metadata.delete_rows(ctx, &table.name, &[Predicate::Unknown]);
            refused(unknown, ErrorKind::Unsupported, "deleting by a filter from a later release")?;
            let count = metadata.delete_rows(ctx, &table.name, &[]).during("deleting all rows")?;
            ensure!(
                count == left.len() as u64,
                "deleting all {} rows, it says {count}",
                left.len()
            );
            table.rows()?.equal(&Rows::default()).during("after deleting all rows")?;
        }
    }
    Ok(())
}

pub(super) fn rename(harness: &Harness<'_>) -> Verdict {
    harness.require(Capability::RENAMES)?;
    let halves = Halves::of(harness)?;
    let first = TemporaryTable::new(&halves)?;
    let (taken, free) = (TemporaryTable::new(&halves)?, TemporaryTable::new(&halves)?);
    let rename = |from: &TemporaryTable<'_>, to: &TemporaryTable<'_>| {
        halves.metadata.rename_table(halves.ctx, &from.name, &to.name)
    };
    let rows = first.filled().and_then(|_| first.rows())?;
    let others = taken.stage(&taken.creation()?, 1)?;
    taken.commit(&others)?;

    refused(rename(&first, &taken), ErrorKind::AlreadyExists, "renaming to a name that is taken")?;
    taken.rows()?.equal(&Rows::of(&others.batches)?).during("after a refused rename")?;
    rename(&first, &free).during("renaming")?;
    ensure!(!first.is_visible()?, "a table is still there under its old name");
    free.rows()?.equal(&rows).during("under its new name")?;
    refused(
        rename(&first, &TemporaryTable::new(&halves)?),
        ErrorKind::NotFound,
        "renaming a table that does not exist",
    )
}

pub(super) fn replace(harness: &Harness<'_>) -> Verdict {
    harness.require(Capability::REPLACEMENT)?;
    let halves = Halves::of(harness)?;
    let table = TemporaryTable::new(&halves)?;
    let mut request = table.creation()?;
    request.replace = true;
    let old = table.stage(&request, 0)?;
    table.commit(&old).during("replacing a table that does not exist")?;
    let old = Rows::of(&old.batches)?;

    let aborted = table.stage(&request, 1)?;
    halves.metadata.abort_write(halves.ctx, &aborted.handle).during("aborting")?;
    table.rows()?.equal(&old).during("after an aborted replacement")?;

    let new = table.stage(&request, 2)?;
    let meanwhile = table.rows();
    table.commit(&new)?;
    meanwhile?.equal(&old).during("before the commit of a replacement")?;
    table.rows()?.equal(&Rows::of(&new.batches)?).during("after a replacement")
}

fn view_of(sql: &str) -> Table {
    let mut view = View::new(sql, "mortise_test");
    (view.catalog, view.schema) = (Some("Some catalog".to_owned()), Some("some.schema".to_owned()));
    let columns = vec![Field::new("A \"b\"", DataType::Decimal128(12, 3), true)];
    let mut table = Table::new(Arc::new(Schema::new(columns)));
    table.view = Some(view);
    table
}

pub(super) fn views(harness: &Harness<'_>) -> Verdict {
    harness.require(Capability::VIEWS)?;
    let halves = Halves::of(harness)?;
    let table = TemporaryTable::new(&halves)?;
    let view = TemporaryTable::new(&halves)?;
    let (ctx, metadata, name) = (halves.ctx, &halves.metadata, &view.name);
    let is_stored = |wanted: &Table| {
        let found = metadata.table(ctx, name)?.map(|found| (found.columns, found.view));
        let wanted = Some((wanted.columns.clone(), wanted.view.clone()));
        ensure!(found == wanted, "a view came back as {found:?}, not as {wanted:?}");
        Ok(())
    };
    let (first, second) = (view_of("SELECT 'it''s'\n-- \\ № %"), view_of("SELECT 2"));
    let rows = table.filled().and_then(|_| table.rows())?;

    metadata.create_view(ctx, name, &first, false).during("creating a view")?;
    refused(
        metadata.create_view(ctx, name, &second, false),
        ErrorKind::AlreadyExists,
        "creating a view twice",
    )?;
    is_stored(&first)?;
    let (views, all) =
        (metadata.list_views(ctx, &name.schema)?, metadata.list_tables(ctx, &name.schema)?);
    ensure!(
        views.contains(&name.table) && all.contains(&name.table),
        "a view is not in both lists"
    );
    ensure!(!views.contains(&table.name.table), "a table is listed as a view");
    metadata.create_view(ctx, name, &second, true).during("replacing a view")?;
    is_stored(&second)?;

    let replaced = survived(metadata.create_view(ctx, &table.name, &first, true))?;
    ensure!(replaced.is_none(), "a view took the place of a table");
    ensure!(
        survived(metadata.drop_view(ctx, &table.name))?.is_none(),
        "a table was dropped as a view"
    );
    table.rows()?.equal(&rows).during("after refused changes")?;

    metadata.drop_view(ctx, name).during("dropping a view")?;
    ensure!(!view.is_visible()?, "a view is still there after it was dropped");
    refused(metadata.drop_view(ctx, name), ErrorKind::NotFound, "dropping a view twice")
}
