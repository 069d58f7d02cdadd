//! Apache DataFusion as a Mortise engine
