//! The json, json+zstd and json+lz4 encodings
