//! The frozen formats: files that an earlier release wrote, and the reference decoder.

mod frozen;
mod newer;
mod pinned;
#[path = "../../format-spec/reference/mod.rs"]
mod reference;
mod specification;
mod volumes;
