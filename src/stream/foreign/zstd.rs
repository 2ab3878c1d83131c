//! One zstd frame, which may be a skippable one. RFC 8878 has the layout of their headers.

use super::codec::{BUFFERS, Codec, Fault, Packing, Step};
use crate::Result;
use crate::pipeline::Budget;
use crate::stream::format::is_skippable;
use zstd_safe::zstd_sys::ZSTD_ErrorCode as Code;
use zstd_safe::{DCtx, DParameter, InBuffer, OutBuffer};

/// The largest window that the library takes, which is that of `zstd --long=31`.
const WINDOW_BITS: u32 = if usize::BITS < 64 { 30 } else { 31 };
/// The decoder's tables, and three blocks beside the window.
const TABLES: u64 = 640 << 10;

pub struct Zstd(DCtx<'static>);

impl Zstd {
    pub fn new(prefix: &[u8], budget: Budget) -> Result<Zstd> {
        // A larger window is refused whatever the limit, so raising that would be bad advice.
        let history = history(prefix).filter(|&bytes| bytes <= 1 << WINDOW_BITS);
        budget.check(BUFFERS + TABLES + history.unwrap_or(0))?;
        let mut context = DCtx::try_create().ok_or_else(|| Packing::Zstd.out_of_memory())?;
        (context.set_parameter(DParameter::WindowLogMax(WINDOW_BITS)))
            .map_err(|code| Packing::Zstd.error(fault(code), 0))?;
        Ok(Zstd(context))
    }
}

/// How much of its output the frame keeps: its window, or all its content if that is less.
fn history(prefix: &[u8]) -> Option<u64> {
    const SINGLE_SEGMENT: u8 = 0x20;
    if is_skippable(prefix) {
        return None;
    }
    let content = zstd_safe::get_frame_content_size(prefix).ok()?;
    let &[descriptor, window] = prefix.get(4..)?.first_chunk()?;
    if descriptor & SINGLE_SEGMENT != 0 {
        return content;
    }
    let base = 1u64 << (10 + (window >> 3));
    let window = base + base / 8 * u64::from(window & 7);
    Some(window.min(content.unwrap_or(u64::MAX)))
}

fn fault(code: usize) -> Fault {
    // The library returns the number of an error negated.
    let is = |known: Code| code.wrapping_neg() == known as usize;
    if is(Code::ZSTD_error_memory_allocation) {
        Fault::Other(Packing::Zstd.out_of_memory())
    } else if is(Code::ZSTD_error_dictionary_wrong) {
        Fault::Needs("a dictionary")
    } else if is(Code::ZSTD_error_frameParameter_windowTooLarge) {
        Fault::Needs("too large a window")
    } else {
        Fault::Damaged(zstd_safe::get_error_name(code).to_lowercase())
    }
}

impl Codec for Zstd {
    fn step(&mut self, stored: &[u8], out: &mut [u8]) -> Step {
        let (mut stored, mut out) = (InBuffer::around(stored), OutBuffer::around(out));
        let outcome = self.0.decompress_stream(&mut out, &mut stored);
        Step {
            taken: stored.pos(),
            given: out.pos(),
            outcome: outcome.map(|wanted| wanted == 0).map_err(fault),
        }
    }
}
