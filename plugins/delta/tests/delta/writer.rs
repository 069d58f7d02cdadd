//! Writes the data files and the log of the table `s.t`.

use std::sync::Arc;

use mortise_spi::arrow_array::{ArrayRef, Int64Array, RecordBatch};
use mortise_spi::arrow_schema::Schema;
use parquet::arrow::ArrowWriter;
use parquet::file::properties::WriterProperties;
use serde_json::{Value as Json, json};

use crate::lake::Lake;

pub fn commit_path(version: u64) -> String {
    format!("_delta_log/{version:020}.json")
}

pub fn protocol(features: &[&str]) -> Json {
    json!({"protocol": {
        "minReaderVersion": 3, "minWriterVersion": 7,
        "readerFeatures": features, "writerFeatures": features,
    }})
}

pub fn field(name: &str, data_type: impl Into<Json>) -> Json {
    json!({"name": name, "type": data_type.into(), "nullable": true, "metadata": {}})
}

pub fn structure(fields: &[Json]) -> Json {
    json!({"type": "struct", "fields": fields})
}

pub fn metadata(fields: &[Json], partition_columns: &[&str]) -> Json {
    json!({"metaData": {
        "id": "first", "format": {"provider": "parquet", "options": {}},
        "schemaString": structure(fields).to_string(),
        "partitionColumns": partition_columns, "configuration": {},
    }})
}

pub fn remove(add: &Json) -> Json {
    let add = &add["add"];
    json!({"remove": {
        "path": add["path"], "dataChange": true, "deletionVector": add["deletionVector"],
    }})
}

/// An action with one of its fields set.
pub fn with(mut action: Json, name: &str, value: impl Into<Json>) -> Json {
    action.as_object_mut().unwrap().values_mut().next().unwrap()[name] = value.into();
    action
}

pub fn lines(actions: &[Json]) -> String {
    actions.iter().map(|action| format!("{action}\n")).collect()
}

pub fn batch<const N: usize>(columns: [(&str, ArrayRef); N]) -> RecordBatch {
    RecordBatch::try_from_iter_with_nullable(columns.map(|(name, c)| (name, c, true))).unwrap()
}

pub fn ids(ids: impl IntoIterator<Item = i64>) -> RecordBatch {
    batch([("id", Arc::new(Int64Array::from_iter_values(ids)))])
}

pub fn from_json(schema: Schema, rows: &[Json]) -> RecordBatch {
    let reader = arrow_json::ReaderBuilder::new(Arc::new(schema));
    reader.build(lines(rows).as_bytes()).unwrap().next().unwrap().unwrap()
}

pub fn groups_of(rows: usize) -> WriterProperties {
    WriterProperties::builder().set_max_row_group_row_count(Some(rows)).build()
}

pub fn pages_of(page_rows: usize, group_rows: usize) -> WriterProperties {
    let builder = groups_of(group_rows).into_builder();
    builder.set_write_batch_size(page_rows).set_data_page_row_count_limit(page_rows).build()
}

pub fn parquet(batch: &RecordBatch, properties: WriterProperties) -> Vec<u8> {
    let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties)).unwrap();
    writer.write(batch).unwrap();
    writer.into_inner().unwrap()
}

impl Lake {
    pub fn commit(&self, version: u64, actions: &[Json]) {
        self.put(&commit_path(version), lines(actions));
    }

    /// Commits version 0 of a table with the column `id`.
    pub fn create(&self, features: &[&str], adds: &[Json]) {
        let start = [protocol(features), metadata(&[field("id", "long")], &[])];
        self.commit(0, &[&start, adds].concat());
    }

    /// Writes a data file, and returns the action that adds it.
    pub fn add(&self, path: &str, batch: &RecordBatch) -> Json {
        self.add_bytes(path, &parquet(batch, WriterProperties::new()), batch.num_rows())
    }

    pub fn add_bytes(&self, path: &str, content: &[u8], rows: usize) -> Json {
        self.put(path, content);
        json!({"add": {
            "path": path, "size": content.len(), "modificationTime": 1, "dataChange": true,
            "partitionValues": {}, "stats": json!({"numRecords": rows}).to_string(),
        }})
    }
}
