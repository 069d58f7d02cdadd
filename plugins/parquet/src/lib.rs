//! The parquet+snappy encoding
