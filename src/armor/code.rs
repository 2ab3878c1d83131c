//! The inner codes by their stored numbers, and the choice between them.

use super::odds;
use super::protection::{InnerChoice, InnerCode, MAX_BIT_ERROR_RATE, Protection, RATE_UNIT};
use crate::ecc::{ByteBch, HammingPlanes, lanes};
use std::borrow::Cow;
use std::sync::OnceLock;

const FIRST_BCH: u8 = 4;
const BCH_CODES: usize = 56;
/// A share of failed sectors that takes next to nothing from the parity.
const RARE_FAILURE: f64 = 1e-4;

/// An inner code with its strength. It fills a body of any length with a message and its checks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SectorCode(u8);

enum Kind {
    None,
    Hamming(HammingPlanes),
    /// Around a word of `SectorCode::BENEATH_CONV`, which clears Viterbi's short runs of errors.
    Conv,
    Bch,
}

impl SectorCode {
    const BENEATH_CONV: SectorCode = SectorCode(22);
    const CONV: SectorCode = SectorCode(3);

    /// The code that a stored number stands for.
    pub fn from_number(number: u8) -> Option<SectorCode> {
        (number < FIRST_BCH + BCH_CODES as u8).then_some(SectorCode(number))
    }

    pub fn number(self) -> u8 {
        self.0
    }

    /// The code that `protection` asks for, in sectors of `size` bytes.
    pub fn choose(protection: Protection, size: usize) -> SectorCode {
        let found = Self::block_code(protection, size, |_| size);
        let beats_conv = |code: &SectorCode| code.message_len(size) > Self::CONV.message_len(size);
        found.filter(beats_conv).unwrap_or(Self::CONV)
    }

    /// The same for blocks whose checks are kept apart. `None` if only a convolutional code would do.
    pub fn choose_detached(protection: Protection, size: usize) -> Option<SectorCode> {
        Self::block_code(protection, size, |code| size + code.bch_parity_len())
    }

    fn block_code(
        protection: Protection,
        size: usize,
        word_len: impl Fn(SectorCode) -> usize,
    ) -> Option<SectorCode> {
        let mut bch = (0..BCH_CODES as u8).map(|step| SectorCode(FIRST_BCH + step));
        match protection.inner {
            InnerChoice::Code(InnerCode::None) => Some(SectorCode(0)),
            InnerChoice::Code(InnerCode::Hamming) => Some(SectorCode(1)),
            InnerChoice::Code(InnerCode::Hamming74) => Some(SectorCode(2)),
            InnerChoice::Code(InnerCode::Conv) => None,
            // Shorter words need more strength for their size to carry the same noise.
            InnerChoice::Code(InnerCode::Bch) => bch.find(|code| code.strength() >= 7 + size / 128),
            InnerChoice::BitErrorRate(rate) => {
                let has_parity = protection.rate >= RATE_UNIT / 100;
                let tolerable = if has_parity { RARE_FAILURE } else { 1e-12 };
                bch.find(|&code| code.failure_odds(word_len(code), rate) <= tolerable)
            }
        }
    }

    /// The choice for sectors that carries as much noise as this code does in detached blocks of
    /// `size` bytes, and no less than the default.
    pub fn as_strong_in_sectors(self, size: usize) -> InnerChoice {
        let default = Protection::new();
        if self.0 <= Self::choose(default, size).0 {
            return default.inner;
        }
        let rates = (1..)
            .map(|step| f64::from(step) / 1e4)
            .take_while(|&rate| rate <= MAX_BIT_ERROR_RATE);
        let carried =
            |&rate: &f64| self.failure_odds(size + self.bch_parity_len(), rate) <= RARE_FAILURE;
        rates
            .take_while(carried)
            .last()
            .map_or(default.inner, InnerChoice::BitErrorRate)
    }

    /// The choice that gives this code in sectors of `size` bytes, under this `rate` of parity.
    pub fn choice(self, rate: u16, size: usize) -> InnerChoice {
        let chosen = |inner| {
            Self::choose(
                Protection {
                    rate,
                    inner,
                    ..Protection::new()
                },
                size,
            )
        };
        let named = InnerChoice::Code(self.family());
        // Of the noise that this code is chosen for, the most.
        let levels = std::iter::successors(Some(MAX_BIT_ERROR_RATE), |level| Some(level * 0.99));
        let noisy = levels.take(2000).map(InnerChoice::BitErrorRate);
        let mut choices = [named].into_iter().chain(noisy);
        choices.find(|&it| chosen(it).0 == self.0).unwrap_or(named)
    }

    fn kind(self) -> Kind {
        match self.0 {
            0 => Kind::None,
            1 => Kind::Hamming(HammingPlanes::LONG),
            2 => Kind::Hamming(HammingPlanes::SHORT),
            3 => Kind::Conv,
            _ => Kind::Bch,
        }
    }

    pub fn family(self) -> InnerCode {
        match self.0 {
            0 => InnerCode::None,
            1 => InnerCode::Hamming,
            2 => InnerCode::Hamming74,
            3 => InnerCode::Conv,
            _ => InnerCode::Bch,
        }
    }

    fn bch_step(self) -> usize {
        usize::from(self.0 - FIRST_BCH)
    }

    /// The bits that a BCH code corrects: 8 to 15, 16 to 30 by twos, and so on up to 960.
    fn strength(self) -> usize {
        (8 + self.bch_step() % 8) << (self.bch_step() / 8)
    }

    fn bch(self) -> &'static ByteBch {
        static CODES: [OnceLock<ByteBch>; BCH_CODES] = [const { OnceLock::new() }; BCH_CODES];
        CODES[self.bch_step()].get_or_init(|| ByteBch::new(self.strength()))
    }

    fn bch_parity_len(self) -> usize {
        static LENGTHS: [OnceLock<usize>; BCH_CODES] = [const { OnceLock::new() }; BCH_CODES];
        *LENGTHS[self.bch_step()].get_or_init(|| ByteBch::parity_len_of(self.strength()))
    }

    /// The bytes of message that a body holds.
    pub fn message_len(self, body_len: usize) -> usize {
        match self.kind() {
            Kind::None => body_len,
            Kind::Hamming(planes) => planes.data_len(body_len),
            Kind::Conv => Self::BENEATH_CONV.message_len(lanes::data_len(body_len)),
            Kind::Bch => body_len.saturating_sub(self.bch_parity_len()),
        }
    }

    /// Where the message starts in a body. `None` for a code that does not leave it as it is.
    pub fn message_at(self) -> Option<usize> {
        match self.kind() {
            Kind::None | Kind::Hamming(_) => Some(0),
            Kind::Conv => None,
            Kind::Bch => Some(self.bch_parity_len()),
        }
    }

    /// Fills a body from a message of `message_len` bytes.
    pub fn encode(self, message: &[u8], body: &mut [u8]) {
        match self.kind() {
            Kind::None => body.copy_from_slice(message),
            Kind::Hamming(planes) => {
                body[..message.len()].copy_from_slice(message);
                planes.encode(body);
            }
            Kind::Conv => {
                let mut word = vec![0; lanes::data_len(body.len())];
                Self::BENEATH_CONV.encode(message, &mut word);
                lanes::encode(&word, body);
            }
            Kind::Bch => {
                let (parity, data) = body.split_at_mut(self.bch_parity_len());
                data.copy_from_slice(message);
                self.bch().encode(parity, message);
            }
        }
    }

    /// The message of a body that has no errors.
    pub fn extract(self, body: &[u8]) -> Cow<'_, [u8]> {
        match self.kind() {
            Kind::None | Kind::Hamming(_) => body[..self.message_len(body.len())].into(),
            Kind::Conv => {
                let word = lanes::extract(body);
                Self::BENEATH_CONV.extract(&word).into_owned().into()
            }
            Kind::Bch => body[self.bch_parity_len()..].into(),
        }
    }

    /// The likeliest message of a body that may have errors. Only a checksum can confirm it.
    pub fn decode(self, body: &[u8]) -> Vec<u8> {
        if let Kind::Conv = self.kind() {
            return Self::BENEATH_CONV.decode(&lanes::decode(body));
        }
        let mut body = body.to_vec();
        match self.kind() {
            Kind::Hamming(planes) => planes.correct(&mut body),
            Kind::Bch => {
                let (parity, data) = body.split_at_mut(self.bch_parity_len());
                self.bch().correct(parity, data);
            }
            Kind::None | Kind::Conv => {}
        }
        self.extract(&body).into_owned()
    }

    /// The bytes of checks that can be kept apart from `data_len` bytes of untouched data.
    /// `None` for a code that does not leave its data as it is.
    pub fn detached_len(self, data_len: usize) -> Option<usize> {
        match self.kind() {
            Kind::None => Some(0),
            Kind::Hamming(planes) => Some(planes.block_len(data_len) - data_len),
            Kind::Conv => None,
            Kind::Bch => Some(self.bch_parity_len()),
        }
    }

    /// Writes the `detached_len` bytes of checks for `data`.
    pub fn encode_detached(self, data: &[u8], checks: &mut [u8]) {
        match self.kind() {
            Kind::Hamming(planes) => {
                let mut block = [data, checks].concat();
                planes.encode(&mut block);
                checks.copy_from_slice(&block[data.len()..]);
            }
            Kind::Bch => self.bch().encode(checks, data),
            Kind::None | Kind::Conv => {}
        }
    }

    /// Corrects `data` as far as its checks allow.
    pub fn correct_detached(self, data: &mut [u8], checks: &[u8]) {
        match self.kind() {
            Kind::Hamming(planes) => {
                let mut block = [data, checks].concat();
                planes.correct(&mut block);
                data.copy_from_slice(&block[..data.len()]);
            }
            Kind::Bch => drop(self.bch().correct(&mut checks.to_vec(), data)),
            Kind::None | Kind::Conv => {}
        }
    }

    /// The chance that random flips at this rate defeat the code in `size` stored bytes.
    pub fn failure_odds(self, size: usize, rate: f64) -> f64 {
        match self.kind() {
            Kind::None => odds::of_more_than(0, 8 * size, rate),
            Kind::Hamming(planes) => {
                let word_fails = odds::of_more_than(1, planes.word_bits(), rate);
                odds::of_more_than(0, 8 * size / planes.word_bits(), word_fails)
            }
            // Viterbi's failures have no closed form; the limit is measured.
            Kind::Conv => f64::from(rate > MAX_BIT_ERROR_RATE),
            Kind::Bch => odds::of_more_than(self.strength(), 8 * size, rate),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn default_strengths_follow_the_sector_size() {
        let strength = |size| SectorCode::choose(Protection::new(), size).strength();
        assert_eq!([512, 1024, 2048, 4096].map(strength), [11, 15, 24, 40]);
        assert_eq!(SectorCode::BENEATH_CONV.strength(), 40);
    }

    #[test]
    fn a_bit_error_rate_gets_the_cheapest_code() {
        let choose = |rate| {
            let protection = Protection::new().bit_error_rate(rate).unwrap();
            SectorCode::choose(protection, 4096)
        };
        assert_eq!(
            [0.0, 1e-3, 1e-2].map(|r| choose(r).strength()),
            [8, 56, 416]
        );
        assert_eq!(choose(3e-2), SectorCode::CONV);
    }
}
