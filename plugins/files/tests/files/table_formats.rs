//! Delta Lake, Iceberg and similar tables are refused, wherever the location points.

use mortise_plugin_files::FilesMetadata;
use mortise_spi::*;

use crate::harness::*;
use crate::object_store::on_s3;

/// The format's name, its marker, and the folder of its data files.
const FORMATS: [(&str, &str, &str); 8] = [
    ("Delta Lake", "_delta_log/00000000000000000000.json", "Xq"),
    ("Iceberg", "metadata/00001-9c1d.metadata.json", "data/0101/1100/00110101"),
    ("Delta Lake", "_delta_log/00000000000000000000.json", "k=1"),
    ("Iceberg", "metadata/00001-9c1d.metadata.json", "data"),
    ("Iceberg", "metadata/v2.gz.metadata.json", "data/k=1"),
    ("Hudi", ".hoodie/hoodie.properties", "k=1"),
    ("Paimon", "snapshot/snapshot-1", "k=1/bucket-0"),
    ("transactional Hive", "base_0000002/000000_0", "delta_0000003_0000003_0000"),
];

/// Every table that has the Parquet file `lake/db/t/…/rows.parquet`, from each possible location.
fn views(data: &str) -> Vec<(String, TableName)> {
    let path = format!("lake/db/t/{data}/rows");
    let parts: Vec<&str> = path.split('/').collect();
    let view = |depth: usize| {
        let table = match parts[depth..] {
            [schema, table, ..] => TableName::new(schema, table),
            _ => name("rows"),
        };
        (parts[..depth].join("/"), table)
    };
    (0..parts.len()).map(view).collect()
}

#[test]
fn a_table_format_is_refused_by_name_from_every_location() {
    for (format, marker, data) in FORMATS {
        let files = Files::new();
        let objects = [
            (format!("lake/db/t/{marker}"), b"{}".to_vec()),
            (format!("lake/db/t/{data}/rows.parquet"), parquet(&numbers([1]), 9, 9)),
        ];
        for (path, content) in &objects {
            files.put(path, content);
        }
        for (location, table) in views(data) {
            let local = config(&[("files.location", files.path(&location).to_str().unwrap())]);
            let (remote, bucket) = on_s3(&format!("s3://bucket/{location}"));
            bucket.lock().unwrap().objects.extend(objects.clone());
            for metadata in [FilesMetadata::open(&files.ctx, &local).unwrap(), remote.metadata] {
                let remedy = if format == "Delta Lake" { "connector.name=delta" } else { "export" };
                let error = fails(metadata.table(&files.ctx, &table), &[format, remedy]);
                assert_eq!(error.kind(), ErrorKind::Unsupported, "{location}");
            }
        }
    }
}

#[test]
fn a_table_format_that_is_a_schema_or_the_location_explains_the_missing_table() {
    for (format, marker, _) in FORMATS {
        for folder in ["t/", ""] {
            let files = Files::new();
            files.put(&format!("{folder}{marker}"), "{}");
            let scan = files.metadata.plan_scan(&files.ctx, &ScanRequest::new(name("t"), vec![]));
            assert_eq!(fails(scan, &["does not exist", format]).kind(), ErrorKind::NotFound);
        }
    }
}

#[test]
fn tables_beside_a_table_format_and_folders_with_similar_names_are_read() {
    let (files, content) = (Files::new(), parquet(&numbers([1]), 9, 9));
    files.put("s/delta/_delta_log/0.json", "{}").put("s/metadata/notes.metadata.json", "{\"n\":1}");
    files.put("s/data/a.parquet", &content).put("s/base_2024001/a.parquet", &content);
    assert_eq!(files.tables("s"), ["base_2024001", "data", "delta", "metadata"]);
    for table in ["s.base_2024001", "s.data", "s.metadata"] {
        assert_eq!(files.rows(table), ["1"]);
    }
}
