//! Deletion vectors.

use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::types::Int64Type;
use mortise_spi::*;
use roaring::RoaringTreemap;
use serde_json::{Value as Json, json};

use crate::lake::{Lake, compare, name, rows};
use crate::writer::*;

const MAGIC: u32 = 1_681_511_377;
/// In the folder `ab`, with a UUID of sixteen bytes 0x11.
const VECTOR_FILE: &str = "ab/deletion_vector_11111111-1111-1111-1111-111111111111.bin";

fn bitmap(positions: &[u64]) -> Vec<u8> {
    let mut bytes = MAGIC.to_le_bytes().to_vec();
    RoaringTreemap::from_iter(positions).serialize_into(&mut bytes).unwrap();
    bytes
}

pub fn inline(positions: &[u64]) -> Json {
    let mut bytes = bitmap(positions);
    let size = bytes.len();
    bytes.resize(size.next_multiple_of(4), 0);
    json!({
        "storageType": "i", "pathOrInlineDv": z85::encode(bytes),
        "sizeInBytes": size, "cardinality": positions.len(),
    })
}

/// Writes the vectors into one file.
fn stored<const N: usize>(lake: &Lake, vectors: [&[u64]; N]) -> [Json; N] {
    let mut file = vec![1];
    let descriptors = vectors.map(|positions| {
        let (offset, bytes) = (file.len(), bitmap(positions));
        file.extend((bytes.len() as u32).to_be_bytes());
        file.extend(&bytes);
        file.extend(crc32fast::hash(&bytes).to_be_bytes());
        json!({
            "storageType": "u", "pathOrInlineDv": format!("ab{}", z85::encode([0x11; 16])),
            "offset": offset, "sizeInBytes": bytes.len(), "cardinality": positions.len(),
        })
    });
    lake.put(VECTOR_FILE, file);
    descriptors
}

#[test]
fn each_commit_replaces_the_vector_of_a_file() {
    let lake = Lake::new();
    let mut add = lake.add("a.parquet", &ids(0..4));
    lake.create(&["deletionVectors"], std::slice::from_ref(&add));
    let [first, mut second] = stored(&lake, [&[0, 3], &[1]]);
    second["storageType"] = "p".into();
    second["pathOrInlineDv"] =
        url::Url::from_file_path(lake.path(VECTOR_FILE)).unwrap().as_str().into();
    let steps: [(Json, &[&str]); 4] = [
        (inline(&[2]), &["0", "1", "3"]),
        (first, &["1", "2"]),
        (second, &["0", "2", "3"]),
        (inline(&[0, 1, 2, 3]), &[]),
    ];
    for (version, (vector, expected)) in (1..).zip(steps) {
        let removal = remove(&add);
        add = with(add, "deletionVector", vector);
        lake.commit(version, &[removal, add.clone()]);
        assert_eq!(lake.rows(), expected);
        let count = ScanRequest::new(name(), vec![]);
        assert_eq!(lake.plan(&count).statistics.rows, Some(expected.len() as u64));
        assert_eq!(rows(&lake.scan(&count).unwrap()).len(), expected.len());
    }
}

#[test]
fn positions_hold_across_splits_batches_and_skipped_pages() {
    const ROWS: i64 = 200_000;
    let is_deleted =
        |id: &i64| id % 8192 == 0 || id % 10_000 == 9_999 || (110_000..170_000).contains(id);
    let lake = Lake::new();
    let content = parquet(&ids(0..ROWS), pages_of(1000, 40_000));
    let deleted: Vec<u64> = (0..ROWS).filter(is_deleted).map(i64::cast_unsigned).collect();
    let [vector] = stored(&lake, [&deleted]);
    let add = with(lake.add_bytes("a.parquet", &content, ROWS as usize), "deletionVector", vector);
    lake.create(&["deletionVectors"], &[add]);
    for first in [0, 53_000] {
        let request =
            lake.filtered(compare("id", Comparison::GreaterOrEqual, Value::Integer(first.into())));
        let reads = lake.reads(&lake.plan(&request)).unwrap();
        assert_eq!(reads.len(), 4);
        let batches = lake.read(&reads).unwrap();
        assert!(batches.iter().all(|batch| batch.num_rows() <= 8192));
        let found =
            batches.iter().flat_map(|batch| batch.column(0).as_primitive::<Int64Type>().values());
        assert!(found.copied().eq((first..ROWS).filter(|id| !is_deleted(id))));
    }
}

#[test]
fn a_vector_applies_when_no_column_is_read_from_the_file() {
    let lake = Lake::new();
    let add = with(lake.add("a.parquet", &ids(0..5)), "deletionVector", inline(&[0, 4]));
    let columns = metadata(&[field("added", "long")], &[]);
    lake.commit(0, &[protocol(&["deletionVectors"]), columns, add]);
    assert_eq!(lake.rows(), ["NULL"; 3]);
}

#[test]
fn a_bad_vector_is_an_error() {
    let table = |vector: &dyn Fn(&Lake) -> Json| {
        let lake = Lake::new();
        let add = with(lake.add("a.parquet", &ids(0..4)), "deletionVector", vector(&lake));
        lake.create(&["deletionVectors"], &[add]);
        lake
    };
    let in_file = |lake: &Lake| stored(lake, [&[1]])[0].clone();
    let fails = |lake: Lake, parts: &[&str]| lake.fails(ErrorKind::InvalidData, parts);

    fails(table(&|_| inline(&[4])), &["a.parquet", "position 4, and the file has 4 rows"]);
    fails(table(&|_| inline(&[0, 1, 2, 3, 4])), &["deletes more rows than"]);
    let mut miscounted = inline(&[0, 1]);
    miscounted["cardinality"] = 1.into();
    fails(table(&|_| miscounted.clone()), &["deletes 2 rows, and the log says 1"]);

    let lake = table(&in_file);
    lake.remove(VECTOR_FILE);
    fails(lake, &[VECTOR_FILE, "VACUUM"]);
    let lake = table(&in_file);
    let mut bytes = std::fs::read(lake.path(VECTOR_FILE)).unwrap();
    let position = bytes.len() - 6;
    bytes[position] ^= 2;
    lake.put(VECTOR_FILE, bytes);
    fails(lake, &["deletion vector is damaged", "checksum"]);
}
