//! Schemas, tables, and what is visible when.

use mortise_spi::arrow_schema::{DataType, Field, Schema};
use mortise_spi::{Error, ErrorKind, Properties, sqlstate};

use super::*;

#[test]
fn a_write_is_visible_only_after_its_commit() {
    let f = Fixture::new("1GB");
    let create = f.stage(&creating(&numbers(0..0)), numbers(0..2)).unwrap();
    assert_eq!(f.memory.table(&f.ctx, &name()).unwrap(), None);
    f.commit(&create).unwrap();
    let insert = f.stage(&WriteRequest::insert(name()), numbers(2..4)).unwrap();
    assert_eq!(values(&f.batches()), [0, 1]);
    f.commit(&insert).unwrap();
    assert!(f.commit(&insert).is_err());
    assert_eq!(values(&f.batches()), [0, 1, 2, 3]);
    let statistics = f.memory.statistics(&f.ctx, &scan()).unwrap();
    assert_eq!((statistics.rows, statistics.rows_are_exact), (Some(4), true));
}

#[test]
fn an_abort_leaves_nothing() {
    let f = Fixture::new("1GB");
    let create = f.stage(&creating(&numbers(0..0)), numbers(0..2)).unwrap();
    f.memory.abort_write(&f.ctx, &create.0).unwrap();
    assert!(f.memory.write(&f.ctx, &create.0, numbers(0..1).into()).is_err());
    assert!(f.commit(&create).is_err());
    assert!(f.memory.list_tables(&f.ctx, "default").unwrap().is_empty());
}

#[test]
fn a_commit_takes_exactly_its_fragments_or_none() {
    let f = Fixture::new("1GB");
    f.create(numbers(0..0)).unwrap();
    let insert = WriteRequest::insert(name());
    let (write, _retried) = f.stage(&insert, numbers(0..1)).unwrap();
    let kept = f.memory.write(&f.ctx, &write, numbers(1..2).into()).unwrap();
    f.commit(&(write, kept.clone())).unwrap();
    let (write, own) = f.stage(&insert, numbers(2..3)).unwrap();
    assert!(f.commit(&(write, [own, kept].concat())).is_err());
    assert_eq!(values(&f.batches()), [1]);
}

#[test]
fn concurrent_creates_have_one_winner() {
    let f = &Fixture::new("1GB");
    let stage = |n| f.stage(&creating(&numbers(0..0)), numbers(n..n + 1)).unwrap();
    let writes: Vec<_> = (0..8).map(stage).collect();
    let outcomes: Vec<_> = std::thread::scope(|scope| {
        let threads: Vec<_> = writes.iter().map(|w| scope.spawn(move || f.commit(w))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    });
    let lost = Err(Error::table_exists(&name()));
    let winners: Vec<i64> = (0..).zip(outcomes).filter(|(_, o)| *o != lost).map(|w| w.0).collect();
    assert_eq!(winners.len(), 1);
    assert_eq!(values(&f.batches()), winners);
    assert_eq!(f.create(numbers(0..1)), lost);
}

#[test]
fn a_scan_sees_its_snapshot_or_fails() {
    let f = Fixture::new("1GB");
    f.create(numbers(0..70_000)).unwrap();
    f.insert(numbers(70_000..70_001)).unwrap();
    let splits = f.splits();
    assert_eq!(splits.len(), 2);
    f.insert(numbers(0..5)).unwrap();
    assert!(values(&f.read(splits.clone()).unwrap()).into_iter().eq(0..70_001));

    let started = f.memory.read(&f.ctx, &scan(), splits[1].clone()).unwrap();
    f.drop_table();
    f.create(numbers(0..1)).unwrap();
    assert_eq!(values(&started.map(Result::unwrap).collect::<Vec<_>>()), [70_000]);
    assert!(f.read(splits).unwrap_err().message().contains("while it was being read"));
}

#[test]
fn an_insert_does_not_reach_a_later_table_of_the_same_name() {
    let f = Fixture::new("1GB");
    f.create(numbers(0..1)).unwrap();
    let insert = f.stage(&WriteRequest::insert(name()), numbers(1..2)).unwrap();
    f.drop_table();
    f.create(numbers(7..8)).unwrap();
    assert_eq!(f.commit(&insert).unwrap_err().kind(), ErrorKind::NotFound);
    assert_eq!(values(&f.batches()), [7]);
}

#[test]
fn schemas_come_and_go() {
    let f = Fixture::new("1GB");
    let create = |schema| f.memory.create_schema(&f.ctx, schema, &Properties::new());
    create("a").unwrap();
    assert_eq!(create("a"), Err(Error::schema_exists("a")));
    assert_eq!(f.memory.list_schemas(&f.ctx).unwrap(), ["a", "default"]);

    f.create(numbers(0..1)).unwrap();
    assert!(f.memory.drop_schema(&f.ctx, "default").unwrap_err().message().contains("not empty"));
    f.drop_table();
    assert_eq!(f.memory.drop_table(&f.ctx, &name()), Err(Error::table_not_found(&name())));

    let late = f.stage(&creating(&numbers(0..0)), numbers(0..1)).unwrap();
    f.memory.drop_schema(&f.ctx, "default").unwrap();
    assert_eq!(f.commit(&late), Err(Error::schema_not_found("default")));
    assert_eq!(f.memory.list_schemas(&f.ctx).unwrap(), ["a"]);
}

#[test]
fn comments_and_field_metadata_are_kept() {
    let f = Fixture::new("1GB");
    let metadata = [("comment".to_owned(), "a count".to_owned())].into();
    let field = Field::new("n", DataType::Int64, true).with_metadata(metadata);
    let mut definition = TableDefinition::new(Arc::new(Schema::new(vec![field])));
    definition.comment = Some("counts".into());
    let request = WriteRequest::create(name(), definition.clone());
    f.commit(&f.stage(&request, numbers(0..1)).unwrap()).unwrap();
    let table = f.memory.table(&f.ctx, &name()).unwrap().unwrap();
    assert_eq!((table.comment, &table.columns), (definition.comment, &definition.columns));
    assert_eq!(f.batches()[0].schema(), definition.columns);
}

#[test]
fn rows_that_do_not_fit_the_columns_are_refused() {
    let f = Fixture::new("1GB");
    f.create(numbers(0..1)).unwrap();
    let refusal = |columns: Vec<(&str, _)>| {
        f.insert(RecordBatch::try_from_iter(columns).unwrap()).unwrap_err().sqlstate().to_owned()
    };
    let null = Arc::new(Int64Array::from(vec![None]));
    let flag = Arc::new(mortise_spi::arrow_array::BooleanArray::from(vec![true]));
    assert_eq!(refusal(vec![("n", null.clone() as _)]), sqlstate::NOT_NULL_VIOLATION);
    assert_eq!(refusal(vec![("n", flag.clone() as _)]), sqlstate::TYPE_MISMATCH);
    assert_eq!(refusal(vec![("n", null as _), ("m", flag as _)]), sqlstate::TYPE_MISMATCH);
    f.drop_table();
    let twice = numbers(0..1).project(&[0, 0]).unwrap();
    assert!(f.create(twice).unwrap_err().message().contains("two columns are named 'n'"));
}

#[test]
fn cancellation_stops_reads_and_writes() {
    let f = Fixture::new("1GB");
    f.create(numbers(0..1)).unwrap();
    f.ctx.cancel();
    assert_eq!(f.read(f.splits()).unwrap_err().kind(), ErrorKind::Cancelled);
    assert_eq!(f.insert(numbers(0..1)).unwrap_err().kind(), ErrorKind::Cancelled);
}
