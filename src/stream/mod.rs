//! Joins frame and armor behind readers and writers.
