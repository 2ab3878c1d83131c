//! Seeded data of the kinds that stages treat differently.

use fastrand::Rng;

fn collect(seed: u64, len: usize, mut more: impl FnMut(&mut Rng, &mut Vec<u8>)) -> Vec<u8> {
    let (mut random, mut data) = (Rng::with_seed(seed), Vec::new());
    while data.len() < len {
        more(&mut random, &mut data);
    }
    data.truncate(len);
    data
}

pub fn noise(seed: u64, len: usize) -> Vec<u8> {
    collect(seed, len, |random, data| {
        data.extend(random.u64(..).to_le_bytes())
    })
}

/// Words from a vocabulary in which a few are common.
pub fn text(seed: u64, len: usize) -> Vec<u8> {
    collect(seed, len, |random, data| {
        let mut word = Rng::with_seed(random.u64(..4096) >> random.u32(..12));
        data.extend((0..word.usize(2..9)).map(|_| word.lowercase() as u8));
        data.push(b' ');
    })
}

/// Runs, copies from near and far, and fresh bytes, all of widely varying lengths.
pub fn patchwork(seed: u64, len: usize) -> Vec<u8> {
    collect(seed, len, |random, data| {
        let size = 1 + (random.usize(..2048) >> random.u32(..12));
        match random.u8(..4) {
            0 => data.extend(std::iter::repeat_n(
                [0, 1, 254, 255, 0xe8][random.usize(..5)],
                size,
            )),
            1 if !data.is_empty() => {
                let distance = 1 + (random.usize(..data.len()) >> random.u32(..12));
                (0..size).for_each(|_| data.push(data[data.len() - distance]));
            }
            _ => data.extend((0..size / 8 + 1).map(|_| random.u8(..))),
        }
    })
}

/// 64-bit instructions that call a few functions and load a few addresses.
pub fn machine_code(seed: u64, len: usize) -> Vec<u8> {
    collect(seed, len, |random, data| {
        data.extend(
            (0..random.usize(..12))
                .map(|_| [0x48, 0x89, 0xc7, 0x31, 0xc0, 0x5d][random.usize(..6)]),
        );
        data.extend(if random.bool() {
            &[0xe8][..]
        } else {
            &[0x48, 0x8d, 0x3d]
        });
        let target = random.i32(..40).rem_euclid(40) * 4099;
        data.extend((target - data.len() as i32 - 4).to_le_bytes());
    })
}

/// Records of 13 bytes: a counter, constants, and fields that change slowly.
pub fn records(seed: u64, len: usize) -> Vec<u8> {
    let mut fields = [7u8; 9];
    collect(seed, len, |random, data| {
        data.extend(((data.len() / 13) as u32).to_le_bytes());
        fields[random.usize(3..9)] = random.u8(..);
        data.extend(fields);
    })
}

/// Pixels of three channels, each on a random walk.
pub fn pixels(seed: u64, len: usize) -> Vec<u8> {
    let mut pixel = [0u8, 80, 160];
    collect(seed, len, |random, data| {
        pixel = pixel.map(|channel| channel.wrapping_add_signed(random.i8(-4..=4)));
        data.extend(pixel);
    })
}

/// ARM64 functions that call a few others and address a few pages, loaded at `origin`.
pub fn arm_code_at(origin: u32, seed: u64, len: usize) -> Vec<u8> {
    let mut code = collect(seed, len + 4, |random, data| {
        let (address, register) = (origin / 4 * 4 + data.len() as u32, random.u32(..4));
        let pages = (900 + random.u32(..3) * 7).wrapping_sub(address >> 12);
        let call = (random.u32(..40) * 4099).wrapping_sub(address / 4) % (1 << 26);
        let word = match random.u8(..6) {
            0 => 0x9400_0000 | call,
            1 => 0x9000_0000 | (pages % 4) << 29 | (pages / 4 % (1 << 19)) << 5 | register,
            2 => 0xf940_0260 | random.u32(..8) << 10 | register,
            _ => 0xaa13_03e0 | register,
        };
        data.extend(word.to_le_bytes());
    });
    code.drain(origin as usize % 4..).take(len).collect()
}

pub fn arm_code(seed: u64, len: usize) -> Vec<u8> {
    arm_code_at(0, seed, len)
}

/// Lines of a log: a few long messages, each with numbers that vary.
pub fn log(seed: u64, len: usize) -> Vec<u8> {
    collect(seed, len, |random, data| {
        let mut message = text(random.u64(..30), 90);
        for at in (10..90).step_by(15) {
            message[at] = random.digit(16) as u8;
        }
        data.extend(message);
        data.push(b'\n');
    })
}

/// Rows of comma-separated values: a counter, a word, and numbers.
pub fn table(seed: u64, len: usize) -> Vec<u8> {
    let (mut row, mut level) = (1000, 50_000);
    collect(seed, len, |random, data| {
        (row, level) = (row + 1, level + random.i32(-20..=20));
        let place = ["north", "south", "east", "west"][random.usize(..4)];
        data.extend(format!("{row},{place},{level},{}\n", random.u8(..10)).bytes());
    })
}

/// Two channels of 16-bit sound: a resonance that noise keeps ringing.
pub fn sound(seed: u64, len: usize) -> Vec<u8> {
    let (mut last, mut before) = (0, 0);
    collect(seed, len, |random, data| {
        (last, before) = (
            (last * 480 - before * 250) / 256 + random.i32(-99..=99),
            last,
        );
        data.extend((last as i16).to_le_bytes());
        data.extend(((last / 2 + random.i32(-9..=9)) as i16).to_le_bytes());
    })
}

/// The Fibonacci word, which repeats itself at every scale.
pub fn self_similar(seed: u64, len: usize) -> Vec<u8> {
    let (mut word, mut before) = (vec![seed as u8, !seed as u8], 1);
    while word.len() < len {
        before = {
            word.extend_from_within(..before);
            word.len() - before
        };
    }
    word.truncate(len);
    word
}

pub fn constant(seed: u64, len: usize) -> Vec<u8> {
    vec![seed as u8; len]
}

pub const KINDS: [fn(u64, usize) -> Vec<u8>; 12] = [
    noise,
    text,
    patchwork,
    machine_code,
    records,
    pixels,
    self_similar,
    constant,
    arm_code,
    log,
    table,
    sound,
];
