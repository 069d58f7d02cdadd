//! Tables held in memory
