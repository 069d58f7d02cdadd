//! A model of what each change does, and a property test of the connector against it.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::sync::{Arc, Mutex};

use mortise_spi::arrow_array::{Int64Array, RecordBatch};
use mortise_spi::*;
use mortise_test_support::seeded;
use parquet::arrow::arrow_reader::ParquetRecordBatchReader;
use proptest::prelude::*;

use crate::harness::*;
use crate::object_store::on_s3;
use crate::s3_server::Bucket;

type Name = &'static str;

/// Each number is a row `n|k`, whose `k` is the number's last digit.
#[derive(Clone, Debug)]
pub enum Change {
    Create(Name, Vec<i64>),
    /// With whether the new table is partitioned by `k`. A created table always is.
    Replace(Name, Vec<i64>, bool),
    Insert(Name, Vec<i64>),
    /// The rows with this `k`.
    Delete(Name, i64),
    Truncate(Name),
    Drop(Name),
    Rename(Name, Name),
    /// With its query, and whether it may replace a view.
    CreateView(Name, &'static str, bool),
    DropView(Name),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Object {
    Table { rows: Vec<String>, is_partitioned: bool },
    View(String),
}

pub type State = BTreeMap<String, Object>;

pub fn keyed(numbers: &[i64]) -> RecordBatch {
    let keys = Int64Array::from_iter_values(numbers.iter().map(|n| n % 10));
    batch([("n", Arc::new(Int64Array::from(numbers.to_vec()))), ("k", Arc::new(keys))])
}

pub fn key_is(key: i64) -> Predicate {
    compare("k", Comparison::Equal, Value::Integer(key.into()))
}

pub const BY_KEY: &[(&str, &str)] = &[("partitioned_by", "k")];

impl Change {
    /// Returns the number of deleted rows. A write that fails is aborted, as a host would.
    pub fn run(&self, files: &Files) -> Result<u64> {
        let write = |request: WriteRequest, numbers: &[i64]| {
            let Files { metadata, data, ctx, .. } = files;
            let handle = metadata.begin_write(ctx, &request)?;
            data.write(ctx, &handle, keyed(numbers).into())
                .and_then(|fragments| metadata.commit_write(ctx, &handle, &fragments))
                .inspect_err(|_| _ = metadata.abort_write(ctx, &handle))
        };
        let outcome = match *self {
            Self::Create(table, ref rows) => write(create(table, &keyed(&[]), BY_KEY), rows),
            Self::Replace(table, ref rows, by_key) => {
                write(replace(table, &keyed(&[]), if by_key { BY_KEY } else { &[] }), rows)
            }
            Self::Insert(table, ref rows) => write(insert(table), rows),
            Self::Delete(table, key) => return files.delete(table, &[key_is(key)]),
            Self::Truncate(table) => return files.delete(table, &[]),
            Self::Drop(table) => files.drop_table(table),
            Self::Rename(table, new_name) => files.rename(table, new_name),
            Self::CreateView(view, sql, replace) => files.create_view(view, sql, replace),
            Self::DropView(view) => files.drop_view(view),
        };
        outcome.map(|()| 0)
    }

    /// What [`run`](Self::run) must do. `None` if it must fail.
    pub fn apply(&self, state: &mut State) -> Option<u64> {
        let texts = |numbers: &[i64]| sorted(rows(&[keyed(numbers)]));
        let table =
            |numbers, is_partitioned| Object::Table { rows: texts(numbers), is_partitioned };
        let (Self::Create(name, _)
        | Self::Replace(name, ..)
        | Self::Insert(name, _)
        | Self::Delete(name, _)
        | Self::Truncate(name)
        | Self::Drop(name)
        | Self::Rename(name, _)
        | Self::CreateView(name, ..)
        | Self::DropView(name)) = *self;
        let is_taken = matches!(self, Self::Rename(_, to) if state.contains_key(*to));
        match (self, state.get_mut(name)) {
            (Self::Create(_, new), None) => _ = state.insert(name.into(), table(new, true)),
            (Self::Replace(_, new, by_key), None | Some(Object::Table { .. })) => {
                state.insert(name.into(), table(new, *by_key));
            }
            (Self::Insert(_, new), Some(Object::Table { rows, .. })) => {
                *rows = sorted([rows.clone(), texts(new)].concat());
            }
            (Self::Delete(_, key), Some(Object::Table { rows, is_partitioned: true })) => {
                return Some(
                    rows.extract_if(.., |row| row.ends_with(&format!("|{key}"))).count() as u64
                );
            }
            (Self::Truncate(_), Some(Object::Table { rows, .. })) => {
                return Some(std::mem::take(rows).len() as u64);
            }
            (Self::Drop(_), Some(Object::Table { .. }))
            | (Self::DropView(_), Some(Object::View(_))) => _ = state.remove(name),
            (Self::Rename(_, to), Some(_)) if !is_taken => {
                let moved = state.remove(name)?;
                state.insert((*to).into(), moved);
            }
            (Self::CreateView(_, sql, _), None)
            | (Self::CreateView(_, sql, true), Some(Object::View(_))) => {
                state.insert(name.into(), Object::View((*sql).into()));
            }
            _ => return None,
        }
        Some(0)
    }
}

/// Runs changes that must succeed on an empty catalog.
pub fn prepare(files: &Files, changes: &[Change]) -> State {
    let mut state = State::new();
    for change in changes {
        assert_eq!(Some(change.run(files).unwrap()), change.apply(&mut state), "{change:?}");
    }
    state
}

/// The tables and views of the default schema, as the connector reads them.
pub fn observe(files: &Files) -> State {
    let describe = |name: String| {
        let Table { view, properties, .. } = files.table(&name).unwrap();
        let is_partitioned = properties.get("partitioned_by").is_some();
        let object = match view {
            Some(view) => Object::View(view.sql),
            None => Object::Table { rows: sorted(files.rows(&name)), is_partitioned },
        };
        (name, object)
    };
    files.tables("default").into_iter().map(describe).collect()
}

/// The objects of a bucket as a local folder.
pub fn local_copy(bucket: &Mutex<Bucket>) -> Files {
    let copy = Files::new();
    for (key, content) in &bucket.lock().unwrap().objects {
        copy.put(key.strip_prefix("lake/").unwrap(), content);
    }
    copy
}

/// What `table/**/*.parquet` matches.
pub fn parquet_paths(files: &Files, table: &str) -> Vec<String> {
    let folder = format!("default/{table}/");
    let matches = |path: &String| path.starts_with(&folder) && path.ends_with(".parquet");
    files.entries().into_iter().filter(matches).collect()
}

/// The rows of some files, read without the connector.
pub fn rows_in(files: &Files, paths: &[String]) -> Vec<String> {
    let mut found = Vec::new();
    for path in paths {
        let reader = ParquetRecordBatchReader::try_new(File::open(files.path(path)).unwrap(), 64);
        let batches: Vec<_> = reader.unwrap().map(|batch| batch.unwrap()).collect();
        let key =
            path.split_once("/k=").map_or(String::new(), |(_, key)| format!("|{}", &key[..1]));
        found.extend(rows(&batches).into_iter().map(|row| row + &key));
    }
    sorted(found)
}

/// The rows that release 1.0 reads in a folder, by its rules, or `None` if it refuses the folder.
pub fn rows_for_release_1_0(files: &Files, table: &str) -> Option<Vec<String>> {
    let at = |name: &str| files.path(&format!("default/{table}/{name}"));
    if at("_mortise-dropped").exists() {
        return Some(Vec::new());
    }
    let manifest = fs::read(at("_mortise-table")).ok();
    let manifest = manifest.map(|json| serde_json::from_slice::<serde_json::Value>(&json).unwrap());
    if manifest.as_ref().is_some_and(|manifest| manifest["version"] != 1) {
        return None;
    }
    let paths = parquet_paths(files, table);
    let is_visible = |path: &&String| {
        let name = path.rsplit('/').next().unwrap().trim_end_matches(".parquet");
        let [verb, id, _, "of", count] = name.split('-').collect::<Vec<_>>()[..] else {
            return true;
        };
        let is_whole = paths.iter().filter(|it| it.contains(id)).count().to_string() == count
            && (verb == "insert" || manifest.as_ref().is_some_and(|it| it["creator"] == id));
        is_whole || !at(&format!("_mortise-pending-{id}")).exists()
    };
    Some(rows_in(files, &paths.iter().filter(is_visible).cloned().collect::<Vec<_>>()))
}

pub fn rows_of(state: &State, table: &str) -> Vec<String> {
    match state.get(table) {
        Some(Object::Table { rows, .. }) => rows.clone(),
        _ => Vec::new(),
    }
}

fn any_change() -> impl Strategy<Value = Change> {
    let name = || prop::sample::select(&["t", "t", "t", "u"][..]);
    let numbers =
        || prop::collection::vec((0..9_i64, 0..3_i64).prop_map(|(n, k)| 10 * n + k), 0..5);
    let query = prop::sample::select(&["SELECT 1", "SELECT 2"][..]);
    prop_oneof![
        2 => (name(), numbers()).prop_map(|(name, rows)| Change::Create(name, rows)),
        3 => (name(), numbers(), prop::bool::weighted(0.7))
            .prop_map(|(name, rows, by_key)| Change::Replace(name, rows, by_key)),
        4 => (name(), numbers()).prop_map(|(name, rows)| Change::Insert(name, rows)),
        4 => (name(), 0..3_i64).prop_map(|(name, key)| Change::Delete(name, key)),
        1 => name().prop_map(Change::Truncate),
        1 => name().prop_map(Change::Drop),
        2 => (name(), name()).prop_map(|(name, to)| Change::Rename(name, to)),
        1 => (name(), query, any::<bool>())
            .prop_map(|(name, sql, replace)| Change::CreateView(name, sql, replace)),
        2 => name().prop_map(Change::DropView),
    ]
}

proptest! {
    #![proptest_config(seeded(16))]

    #[test]
    fn changes_do_what_the_model_does_for_us_and_for_other_programs(
        changes in prop::collection::vec(any_change(), 8..20),
        is_on_s3: bool,
    ) {
        let (files, bucket) = match is_on_s3.then(|| on_s3("s3://bucket/lake")) {
            Some((files, bucket)) => (files, Some(bucket)),
            None => (Files::new(), None),
        };
        let mut state = State::new();
        for change in &changes {
            let is_refused = is_on_s3 && matches!(change, Change::Rename(..));
            let expected = if is_refused { None } else { change.apply(&mut state) };
            let outcome = change.run(&files);
            prop_assert_eq!(outcome.as_ref().ok(), expected.as_ref(), "{:?}: {:?}", change, outcome);
            prop_assert_eq!(&observe(&files), &state);
            let copy = bucket.as_deref().map(local_copy);
            let on_disk = copy.as_ref().unwrap_or(&files);
            for table in ["t", "u"] {
                let found = rows_in(on_disk, &parquet_paths(on_disk, table));
                prop_assert_eq!(found, rows_of(&state, table));
            }
        }
    }
}
