//! The inverse of each stage, into dirty buffers and into clean ones.
//!
//! The input is the stage's id, the original length in three bytes, and the stored bytes.

#![no_main]

use std::cell::RefCell;
use tuff::internals::stage::{self, Chain, Workspace};
use tuff_fuzz::split;

thread_local!(static DIRTY: RefCell<(Workspace, Vec<u8>)> = RefCell::default());

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some(([id, low, middle, high], stored)) = split(data) else {
        return;
    };
    let Ok(chain) = Chain::from_ids([id, 0, 0, 0, 0, 0, 0, 0]) else {
        return;
    };
    let length = u32::from_le_bytes([low, middle, high & 3, 0]) as usize;
    DIRTY.with_borrow_mut(|(work, out)| {
        if stage::decode(chain, stored, length, work, out).is_ok() {
            let mut clean = Vec::new();
            stage::decode(chain, stored, length, &mut Workspace::default(), &mut clean).unwrap();
            assert!(out.len() == length && *out == clean);
        }
    });
});
