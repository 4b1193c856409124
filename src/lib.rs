//! Loads and runs flowgraphs.
