//! An ordered parallel map with bounded memory.
