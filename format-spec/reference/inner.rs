//! armor.md, "Inner codes".

use super::bch::Bch;
use super::{Refusal, damaged, require};

/// The bytes that the convolutional code remembers, which it takes to flush it.
const MEMORY: usize = 6;
const EVEN_TAPS: [usize; 5] = [0, 1, 2, 3, 6];
const ODD_TAPS: [usize; 5] = [0, 2, 3, 5, 6];

pub enum InnerCode {
    None,
    Hamming(Hamming),
    Convolutional(Bch),
    Bch(Bch),
}

pub struct Hamming {
    pub data_planes: usize,
    pub check_planes: usize,
}

impl InnerCode {
    pub fn new(number: u8) -> Result<Self, Refusal> {
        match number {
            0 => Ok(Self::None),
            1 => Ok(Self::Hamming(Hamming {
                data_planes: 64,
                check_planes: 8,
            })),
            2 => Ok(Self::Hamming(Hamming {
                data_planes: 4,
                check_planes: 3,
            })),
            3 => Ok(Self::Convolutional(Bch::new(22))),
            4..=59 => Ok(Self::Bch(Bch::new(number))),
            _ => Err(damaged("an inner code is above 59")),
        }
    }

    /// M, or 0 if the parity alone is too long for the body.
    pub fn message_length(&self, body_length: usize) -> usize {
        match self {
            Self::None => body_length,
            Self::Hamming(code) => body_length - code.check_planes * code.width(body_length),
            Self::Convolutional(bch) => body_length / 2 - MEMORY - bch.parity_length(),
            Self::Bch(bch) => body_length.saturating_sub(bch.parity_length()),
        }
    }

    /// Takes the message out of an undamaged body, and checks that it makes this very body.
    pub fn message(&self, body: &[u8]) -> Result<Vec<u8>, Refusal> {
        let length = self.message_length(body.len());
        let message = match self {
            Self::None | Self::Hamming(_) => body[..length].to_vec(),
            Self::Convolutional(bch) => deconvolve(body).split_off(bch.parity_length()),
            Self::Bch(_) => body[body.len() - length..].to_vec(),
        };
        require(
            self.body(&message, body.len()) == body,
            "the parity of an inner code is wrong",
        )?;
        Ok(message)
    }

    pub fn body(&self, message: &[u8], body_length: usize) -> Vec<u8> {
        match self {
            Self::None => message.to_vec(),
            Self::Hamming(code) => {
                [message, &code.checks(message, code.width(body_length))].concat()
            }
            Self::Convolutional(bch) => convolve(&[&bch.parity(message), message].concat()),
            Self::Bch(bch) => [&bch.parity(message), message].concat(),
        }
    }
}

impl Hamming {
    /// w.
    fn width(&self, body_length: usize) -> usize {
        body_length.div_ceil(self.data_planes + self.check_planes)
    }

    /// The check planes, joined.
    pub fn checks(&self, message: &[u8], width: usize) -> Vec<u8> {
        let mut checks = vec![vec![0; width]; self.check_planes];
        let positions = (1..128usize).filter(|position| !position.is_power_of_two());
        for (plane, position) in message.chunks(width).zip(positions) {
            for (k, check) in checks.iter_mut().enumerate() {
                if (position >> k) & 1 == 1 {
                    xor_into(check, plane);
                }
            }
        }
        if let Some((others, [plane_7])) = checks.split_at_mut_checked(7) {
            message
                .chunks(width)
                .for_each(|plane| xor_into(plane_7, plane));
            others.iter().for_each(|plane| xor_into(plane_7, plane));
        }
        checks.concat()
    }
}

fn xor_into(sum: &mut [u8], plane: &[u8]) {
    for (byte, term) in sum.iter_mut().zip(plane) {
        *byte ^= term;
    }
}

/// The XOR of `u[i - tap]` over the taps, with zeros outside `u`.
fn tapped(u: &[u8], i: usize, taps: &[usize]) -> u8 {
    let terms = taps.iter().filter_map(|&tap| u.get(i.checked_sub(tap)?));
    terms.fold(0, |sum, term| sum ^ term)
}

fn convolve(u: &[u8]) -> Vec<u8> {
    let mut coded = Vec::new();
    for i in 0..u.len() + MEMORY {
        coded.push(tapped(u, i, &EVEN_TAPS));
        coded.push(tapped(u, i, &ODD_TAPS));
    }
    (0..coded.len())
        .map(|j| coded[37 * j % coded.len()])
        .collect()
}

fn deconvolve(body: &[u8]) -> Vec<u8> {
    let mut coded = vec![0; body.len()];
    for (j, &byte) in body.iter().enumerate() {
        coded[37 * j % body.len()] = byte;
    }
    let mut u = Vec::new();
    for i in 0..body.len() / 2 - MEMORY {
        u.push(coded[2 * i] ^ tapped(&u, i, &EVEN_TAPS[1..]));
    }
    u
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_body_gives_its_message_only_if_every_byte_is_right() {
        for number in [0, 1, 2, 3, 7] {
            let code = InnerCode::new(number).unwrap();
            let message: Vec<u8> = (0..code.message_length(500))
                .map(|i| (i * i) as u8)
                .collect();
            let body = code.body(&message, 500);
            assert_eq!(code.message(&body), Ok(message));
            for at in 0..500 {
                let mut flipped = body.clone();
                flipped[at] ^= 0x10;
                assert_eq!(code.message(&flipped).is_err(), number != 0);
            }
        }
    }
}
