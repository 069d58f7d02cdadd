//! Tests of the `files` connector, through its two traits.

mod catalog;
mod change_faults;
mod change_model;
mod change_races;
mod changes;
mod csv_files;
mod csv_headers;
mod csv_threads;
mod csv_types;
mod harness;
mod json;
mod object_store;
mod parquet_files;
mod parquet_merging;
mod parquet_quirks;
mod partitions;
mod pushdown;
mod s3_server;
mod skipped;
mod table_formats;
mod views;
mod warnings;
mod writes;
mod written_types;
