//! Trino, Presto and HiveServer2 protocols over a Mortise host
