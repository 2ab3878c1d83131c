//! The speed of each error-correcting code on one core, in bytes of data.

use divan::counter::BytesCount;
use divan::{Bencher, black_box};
use tuff::internals::ecc::reed_solomon::{Accumulator, Batch, Code, Erasures};
use tuff::internals::ecc::{ByteBch, HammingPlanes, lanes};

/// The body of a 4 KiB sector.
const BODY: usize = 4084;

fn noise(length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    fastrand::Rng::with_seed(1).fill(&mut bytes);
    bytes
}

fn flipped(bytes: &[u8], count: usize) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    for bit in fastrand::Rng::with_seed(2).choose_multiple(0..8 * bytes.len(), count) {
        bytes[bit / 8] ^= 1 << (bit % 8);
    }
    bytes
}

#[divan::bench(args = [40, 416])]
fn bch_encode(bencher: Bencher, strength: usize) {
    let (code, mut word) = (ByteBch::new(strength), noise(BODY));
    let (parity, data) = word.split_at_mut(code.parity_len());
    bencher
        .counter(BytesCount::of_slice(data))
        .bench_local(|| code.encode(parity, black_box(data)));
}

#[divan::bench(args = [(40, 3), (40, 16), (416, 328)])]
fn bch_correct(bencher: Bencher, (strength, errors): (usize, usize)) {
    let (code, mut word) = (ByteBch::new(strength), noise(BODY));
    let (parity, data) = word.split_at_mut(code.parity_len());
    code.encode(parity, data);
    let bencher = bencher.counter(BytesCount::of_slice(data));
    let received = flipped(&word, errors);
    bencher
        .with_inputs(|| received.clone())
        .bench_local_refs(|word| {
            let (parity, data) = word.split_at_mut(code.parity_len());
            assert_eq!(code.correct(parity, data), Some(errors as u32));
        });
}

const HAMMING_CODES: [&str; 2] = ["hamming", "hamming74"];

fn hamming(name: &str) -> HammingPlanes {
    match name {
        "hamming" => HammingPlanes::LONG,
        _ => HammingPlanes::SHORT,
    }
}

#[divan::bench(args = HAMMING_CODES)]
fn hamming_encode(bencher: Bencher, name: &str) {
    let (code, mut block) = (hamming(name), noise(BODY));
    bencher
        .counter(BytesCount::new(code.data_len(BODY)))
        .bench_local(|| code.encode(black_box(&mut block)));
}

#[divan::bench(args = HAMMING_CODES)]
fn hamming_correct(bencher: Bencher, name: &str) {
    let (code, mut block) = (hamming(name), noise(BODY));
    code.encode(&mut block);
    let received = flipped(&block, 3);
    bencher
        .counter(BytesCount::new(code.data_len(BODY)))
        .with_inputs(|| received.clone())
        .bench_local_refs(|block| code.correct(block));
}

#[divan::bench]
fn conv_encode(bencher: Bencher) {
    let (data, mut block) = (noise(lanes::data_len(BODY)), vec![0; BODY]);
    bencher
        .counter(BytesCount::new(data.len()))
        .bench_local(|| lanes::encode(black_box(&data), &mut block));
}

#[divan::bench]
fn conv_viterbi(bencher: Bencher) {
    let (data, mut block) = (noise(lanes::data_len(BODY)), vec![0; BODY]);
    lanes::encode(&data, &mut block);
    let received = flipped(&block, 8 * BODY / 50);
    bencher
        .counter(BytesCount::new(data.len()))
        .bench_local(|| lanes::decode(black_box(&received)));
}

/// One column of a default group. To restore, as many shards are lost as its parity can bear.
#[divan::bench(args = ["encode", "restore"])]
fn reed_solomon(bencher: Bencher, work: &str) {
    let (count, parity_count) = (8192, 410);
    let code = Code::new(count, parity_count, 4096);
    let width = code.column_width();
    let (data, lost) = (noise(count * width), 1000..1000 + parity_count);
    let sum = |scratch: &mut Batch, has: &dyn Fn(usize) -> bool| {
        let mut sum = Accumulator::new(code, width);
        let shard = |index| has(index).then(|| &data[index * width..][..width]);
        (0..code.batches()).for_each(|batch| sum.add(batch, scratch, &shard));
        sum
    };
    let scratch = &mut Batch::default();
    let bencher = bencher.counter(BytesCount::new(data.len()));
    if work == "encode" {
        return bencher.bench_local(|| sum(scratch, &|_| true).into_parity());
    }
    let parity = sum(scratch, &|_| true).into_parity();
    let erasures = Erasures::new(code, lost.clone().collect(), &[]).expect("the parity suffices");
    bencher.bench_local(|| {
        let sum = sum(scratch, &|index| !lost.contains(&index));
        let restored = sum.into_lost(&erasures, scratch, &|j| Some(&parity[j * width..][..width]));
        assert!(restored == data[lost.start * width..lost.end * width]);
    });
}

fn main() {
    divan::main();
}
