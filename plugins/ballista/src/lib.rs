//! A cluster on Apache DataFusion Ballista as a Mortise engine
