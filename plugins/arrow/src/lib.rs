//! The arrow and arrow+zstd encodings
