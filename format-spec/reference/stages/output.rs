//! stages.md, "Conventions": a stage's output, with its limit, its `len` and copies.

use super::{Input, Refusal, require};

pub struct Output {
    bytes: Vec<u8>,
    limit: usize,
}

impl Output {
    pub fn up_to(limit: usize) -> Self {
        Self {
            bytes: Vec::new(),
            limit,
        }
    }

    /// For a stage that starts with the varint `len`, which becomes the limit.
    pub fn of_len(input: &mut Input, limit: usize) -> Result<Self, Refusal> {
        Ok(Self::up_to(input.varint_up_to(limit)?))
    }

    /// How many more bytes may be written.
    pub fn room(&self) -> usize {
        self.limit - self.bytes.len()
    }

    pub fn written(&self) -> &[u8] {
        &self.bytes
    }

    pub fn byte_before_end(&self, distance: usize) -> Result<u8, Refusal> {
        self.require_distance(distance)?;
        Ok(self.bytes[self.bytes.len() - distance])
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<(), Refusal> {
        self.require_room(bytes.len())?;
        self.bytes.extend(bytes);
        Ok(())
    }

    pub fn repeat(&mut self, byte: u8, times: usize) -> Result<(), Refusal> {
        self.require_room(times)?;
        self.bytes.resize(self.bytes.len() + times, byte);
        Ok(())
    }

    pub fn copy(&mut self, count: usize, distance: usize) -> Result<(), Refusal> {
        self.require_distance(distance)?;
        self.require_room(count)?;
        for _ in 0..count {
            self.bytes.push(self.bytes[self.bytes.len() - distance]);
        }
        Ok(())
    }

    pub fn into_bytes(self) -> Vec<u8> {
        self.bytes
    }

    /// The bytes, which must be all that `len` promised.
    pub fn into_len_bytes(self) -> Result<Vec<u8>, Refusal> {
        require(self.room() == 0, "a stage writes less than its len")?;
        Ok(self.bytes)
    }

    fn require_distance(&self, distance: usize) -> Result<(), Refusal> {
        require(
            (1..=self.bytes.len()).contains(&distance),
            "a copy's distance is out of range",
        )
    }

    fn require_room(&self, count: usize) -> Result<(), Refusal> {
        require(count <= self.room(), "a stage passes its len or its limit")
    }
}
