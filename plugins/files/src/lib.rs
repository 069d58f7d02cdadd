//! Parquet, CSV and JSON Lines files as tables
