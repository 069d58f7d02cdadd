//! Spools result segments to a folder or an object store
