//! Text as people save it: UTF-8 or UTF-16, with or without a byte-order mark, decoded as it comes.

use crate::Result;

/// How many bytes [`TextDecoder::new`] looks at.
const SAMPLE: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Encoding {
    Utf8,
    Utf16Le,
    Utf16Be,
}

/// Turns pieces of a stream, cut anywhere, into text.
pub struct TextDecoder {
    encoding: Encoding,
    /// The start of a character whose end has not arrived.
    pending: Vec<u8>,
    /// The offset of `pending` in the stream.
    offset: u64,
}

impl TextDecoder {
    /// Recognises the encoding from the start of the stream, which it does not consume.
    pub fn new(start: &[u8]) -> Result<TextDecoder> {
        let start = &start[..start.len().min(SAMPLE)];
        let is_utf32 = |read: fn([u8; 4]) -> u32| {
            let (units, rest) = start.as_chunks();
            let is_text = |&unit| (1..=u32::from(char::MAX)).contains(&read(unit));
            !units.is_empty() && rest.is_empty() && units.iter().all(is_text)
        };
        if is_utf32(u32::from_le_bytes) || is_utf32(u32::from_be_bytes) {
            refuse!("the text is UTF-32; convert it, as with iconv -f UTF-32 -t UTF-8");
        }
        // In alphabetic scripts the high byte of UTF-16 is one that no UTF-8 text would hold.
        let controls = |first| {
            start
                .iter()
                .skip(first)
                .step_by(2)
                .filter(|&&b| b < 9)
                .count()
        };
        let is_high =
            |high, low| controls(high) > start.len() / 4 && controls(high) > 4 * controls(low);
        let encoding = match start {
            [0xff, 0xfe, ..] => Encoding::Utf16Le,
            [0xfe, 0xff, ..] => Encoding::Utf16Be,
            _ if start.len() % 2 == 1 => Encoding::Utf8,
            _ if is_high(1, 0) => Encoding::Utf16Le,
            _ if is_high(0, 1) => Encoding::Utf16Be,
            _ => Encoding::Utf8,
        };
        Ok(TextDecoder {
            encoding,
            pending: Vec::new(),
            offset: 0,
        })
    }

    /// The name of the encoding.
    pub fn encoding(&self) -> &'static str {
        match self.encoding {
            Encoding::Utf8 => "UTF-8",
            Encoding::Utf16Le => "UTF-16LE",
            Encoding::Utf16Be => "UTF-16BE",
        }
    }

    /// The characters that these bytes complete, less a leading byte-order mark.
    pub fn decode(&mut self, bytes: &[u8]) -> Result<String> {
        self.pending.extend_from_slice(bytes);
        let (mut text, used) = match self.encoding {
            Encoding::Utf8 => self.utf8()?,
            Encoding::Utf16Le => self.utf16(u16::from_le_bytes)?,
            Encoding::Utf16Be => self.utf16(u16::from_be_bytes)?,
        };
        if self.offset == 0 && text.starts_with('\u{feff}') {
            text.remove(0);
        }
        self.pending.drain(..used);
        self.offset += used as u64;
        Ok(text)
    }

    /// Checks that the stream ended between characters.
    pub fn finish(&self) -> Result<()> {
        match self.pending.is_empty() {
            true => Ok(()),
            false => self.malformed(0),
        }
    }

    fn utf8(&self) -> Result<(String, usize)> {
        let text = match std::str::from_utf8(&self.pending) {
            Ok(text) => text.to_owned(),
            Err(error) if error.error_len().is_some() => self.malformed(error.valid_up_to())?,
            Err(error) => String::from_utf8_lossy(&self.pending[..error.valid_up_to()]).into(),
        };
        let used = text.len();
        Ok((text, used))
    }

    fn utf16(&self, read: fn([u8; 2]) -> u16) -> Result<(String, usize)> {
        let (mut text, mut used) = (String::new(), 0);
        let units = self.pending.as_chunks().0.iter().map(|&unit| read(unit));
        for character in char::decode_utf16(units) {
            match character {
                Ok(character) => {
                    text.push(character);
                    used += 2 * character.len_utf16();
                }
                // The other half of a pair may come with the next piece.
                Err(_) if self.pending.len() - used < 4 => break,
                Err(_) => self.malformed(used)?,
            }
        }
        Ok((text, used))
    }

    fn malformed<T>(&self, index: usize) -> Result<T> {
        let (offset, byte) = (self.offset + index as u64, self.pending[index]);
        let advice = match self.encoding {
            Encoding::Utf8 => {
                "it is binary, or in a legacy encoding such as Windows-1252; \
                 convert it, as with iconv -f WINDOWS-1252 -t UTF-8"
            }
            _ => "half of a character is missing, so it is damaged or binary",
        };
        refuse!(
            "not {} at byte {offset} (0x{byte:02x}): {advice}",
            self.encoding()
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decode(bytes: &[u8], piece: usize) -> Result<String> {
        let mut decoder = TextDecoder::new(bytes)?;
        let text = bytes
            .chunks(piece)
            .map(|piece| decoder.decode(piece))
            .collect::<Result<_>>()?;
        decoder.finish().map(|()| text)
    }

    #[test]
    fn every_encoding_gives_one_text_however_it_is_cut() {
        let text = "Двести 🦀 coders";
        for saved in [text.to_owned(), format!("\u{feff}{text}")] {
            let utf16 = |write: fn(u16) -> [u8; 2]| saved.encode_utf16().flat_map(write).collect();
            for bytes in [
                saved.clone().into_bytes(),
                utf16(u16::to_le_bytes),
                utf16(u16::to_be_bytes),
            ] {
                for piece in 1..6 {
                    assert_eq!(decode(&bytes, piece).unwrap(), text);
                }
            }
        }
    }

    #[test]
    fn other_encodings_are_named() {
        for (bytes, cause) in [
            (&b"caf\xe9 au lait"[..], "not UTF-8 at byte 3 (0xe9)"),
            (b"caf\xe9", "not UTF-8 at byte 3 (0xe9)"),
            (b"\xff\xfe\0\0a\0\0\0", "UTF-32"),
            (b"\0\0\0a\0\0\0b", "UTF-32"),
            (b"\xff\xfea\0\x00\xd8a\0", "not UTF-16LE at byte 4"),
        ] {
            let message = decode(bytes, 3).unwrap_err().to_string();
            assert!(message.contains(cause), "{message}");
        }
    }
}
