//! What has been learnt about an input.

use crate::armor::Description;
use crate::frame::{BlockHeader, Kind, Needs};
use crate::stage::Chain;

/// A stream may use any number of chains, but a list is of use only while it is short.
const MAX_CHAINS: usize = 32;

/// A description of an input, for `tuff -l`.
#[derive(Clone, Debug, Default)]
pub struct Summary {
    /// The format of the first stream: `tuff`, `gzip`, `xz`, `zstd`, `bzip2` or `compress`.
    pub format: Option<&'static str>,
    pub streams: u64,
    pub blocks: u64,
    pub original_len: u64,
    pub largest_block: u64,
    /// The most memory that one block takes to decode, with the literals that it may quote.
    pub decode_memory: u64,
    /// The largest window of a long stream.
    pub window: Option<u64>,
    /// In the order of their first use.
    pub chains: Vec<Chain>,
    pub has_side_data: bool,
    /// Of the first protected stream.
    pub protection: Option<Description>,
    pub protected_streams: u64,
    /// Of the stream that is being read.
    needs: Needs,
}

impl Summary {
    pub(super) fn note_stream(&mut self, format: &'static str) {
        self.format.get_or_insert(format);
        self.streams += 1;
        self.needs = Needs::default();
    }

    pub(super) fn note_protection(&mut self, description: Option<Description>) {
        self.protection = self.protection.or(description);
        self.protected_streams += 1;
    }

    pub(super) fn note_block(&mut self, header: &BlockHeader) {
        self.format.get_or_insert("tuff");
        self.has_side_data |= header.kind == Kind::Side;
        self.needs.note(header);
        self.decode_memory = self.decode_memory.max(self.needs.total());
        self.window = (self.window).max(header.literals.map(|literals| literals.window.bytes()));
        if header.kind == Kind::Data {
            self.blocks += 1;
            self.original_len = self.original_len.saturating_add(header.original_len.into());
            self.largest_block = self.largest_block.max(header.original_len.into());
            if self.chains.len() < MAX_CHAINS && !self.chains.contains(&header.chain) {
                self.chains.push(header.chain);
            }
        }
    }
}
