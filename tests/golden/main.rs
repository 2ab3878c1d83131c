//! The frozen formats: files that an earlier release wrote, and the reference decoder.

#[path = "../common/mod.rs"]
mod common;
mod frozen;
#[path = "../../format-spec/reference/mod.rs"]
mod reference;
mod specification;
