//! What the verbs read and write, under the names that the user gave.

pub mod copies;
pub mod input;
pub mod output;
pub mod readback;
pub mod sets;
pub mod sidecar;
