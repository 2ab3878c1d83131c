//! Numbers a column's values in the order in which they first appear.
//!
//! `red blue red` gets the codes 0 (new), 1 (new) and 0.

use super::span::Span;

/// Once there are so many words, this is the code of every other value.
pub const MAX_WORDS: usize = 255;
const PLACES: usize = 1024;

struct Word {
    head: u64,
    span: Span,
}

pub struct Dictionary {
    words: Vec<Word>,
    /// Codes by hash, with linear probing. A code that no word has marks a free place.
    codes: Box<[u8; PLACES]>,
}

impl Dictionary {
    pub fn new() -> Dictionary {
        Dictionary {
            words: Vec::new(),
            codes: Box::new([MAX_WORDS as u8; PLACES]),
        }
    }

    /// The value's code, and whether the value is new and must be spelt.
    #[inline(always)]
    pub fn code(&mut self, value: Span, text: &[u8]) -> (u8, bool) {
        let head = value.head(text);
        let mut place = value.hash(text) as usize % PLACES;
        while let Some(word) = self.words.get(usize::from(self.codes[place])) {
            if word.head == head
                && word.span.len == value.len
                && (value.len <= 8 || value.after(8).equals(word.span.after(8), text))
            {
                return (self.codes[place], false);
            }
            place = (place + 1) % PLACES;
        }
        let code = self.words.len() as u8;
        if self.words.len() < MAX_WORDS {
            self.codes[place] = code;
            self.words.push(Word { head, span: value });
        }
        (code, true)
    }
}
