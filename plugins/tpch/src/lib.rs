//! TPC-H tables, generated as they are read
