//! Seeded damage, written as a list such as `ber=1e-4 burst=40%:2% slips=5`.
//!
//! A place or a length is in bytes or in percent of the file, and a negative place counts from the end.

use fastrand::Rng;

pub fn apply(data: &[u8], faults: &str, seed: u64) -> Vec<u8> {
    let (mut data, mut rng) = (data.to_vec(), Rng::with_seed(seed));
    faults
        .split_whitespace()
        .for_each(|fault| inflict(&mut data, fault, &mut rng));
    data
}

fn inflict(data: &mut Vec<u8>, fault: &str, rng: &mut Rng) {
    let (kind, value) = fault.split_once('=').unwrap();
    let (first, second) = value.split_once(':').unwrap_or((value, "0"));
    let (size, number) = (data.len(), |text: &str| text.parse::<f64>().unwrap());
    let amount = |text: &str| {
        let bytes = text
            .strip_suffix('%')
            .map_or_else(|| number(text), |share| number(share) * size as f64 / 100.0);
        (if bytes < 0.0 {
            bytes + size as f64
        } else {
            bytes
        }) as usize
    };
    let (at, length) = (amount(first), amount(second));
    let range = at.min(size)..size.min(at + length);
    match kind {
        "ber" => {
            let mut gap = || ((1.0 - rng.f64()).ln() / (-number(first)).ln_1p()) as usize;
            let mut bit = gap();
            while bit < 8 * size {
                data[bit / 8] ^= 1 << (bit % 8);
                bit += 1 + gap();
            }
        }
        "flips" => (0..at).for_each(|_| data[rng.usize(..size)] ^= 1 << rng.u8(..8)),
        "sectors" => {
            let lost = data.chunks_mut(at).filter(|_| rng.f64() < number(second));
            lost.for_each(|sector| sector.fill(0));
        }
        "slips" => {
            for _ in 0..at {
                let way = if rng.bool() { "insert" } else { "delete" };
                let slip = format!("{way}={}:{}", rng.usize(..data.len()), rng.usize(1..=100));
                inflict(data, &slip, rng);
            }
        }
        "burst" => rng.fill(&mut data[range]),
        "zero" => data[range].fill(0),
        "insert" => drop(data.splice(at..at, (0..length).map(|_| rng.u8(..)))),
        "delete" => drop(data.drain(range)),
        "repeat" => drop(data.splice(at..at, data[range].to_vec())),
        "misplace" => {
            let from = rng.usize(..=size - range.len()) & !511;
            data.copy_within(from..from + range.len(), range.start);
        }
        "cut" => data.truncate(size - at),
        _ => panic!("no such fault: {fault}"),
    }
}
