//! Any Arrow Flight service as a catalog
