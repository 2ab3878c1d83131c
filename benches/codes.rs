//! The speed of each error-correcting code on one core, in bytes of data.

use criterion::{BatchSize, Criterion, Throughput};
use std::hint::black_box;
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

fn bch(criterion: &mut Criterion) {
    for (strength, errors) in [(40, 3), (40, 16), (416, 328)] {
        let (code, mut word) = (ByteBch::new(strength), noise(BODY));
        let split = code.parity_len();
        let mut group = criterion.benchmark_group(format!("bch t={strength} errors={errors}"));
        group.throughput(Throughput::Bytes((BODY - split) as u64));
        let (parity, data) = word.split_at_mut(split);
        code.encode(parity, data);
        group.bench_function("encode", |b| {
            b.iter(|| code.encode(parity, black_box(data)))
        });
        let received = flipped(&word, errors);
        let correct = |word: &mut Vec<u8>| {
            let (parity, data) = word.split_at_mut(split);
            assert_eq!(code.correct(parity, data), Some(errors as u32));
        };
        group.bench_function("correct", |b| {
            b.iter_batched_ref(|| received.clone(), correct, BatchSize::SmallInput)
        });
    }
}

fn hamming(criterion: &mut Criterion) {
    for (name, code) in [
        ("hamming", HammingPlanes::LONG),
        ("hamming74", HammingPlanes::SHORT),
    ] {
        let mut block = noise(BODY);
        code.encode(&mut block);
        let mut group = criterion.benchmark_group(name);
        group.throughput(Throughput::Bytes(code.data_len(BODY) as u64));
        group.bench_function("encode", |b| b.iter(|| code.encode(black_box(&mut block))));
        let received = flipped(&block, 3);
        group.bench_function("correct", |b| {
            b.iter_batched_ref(
                || received.clone(),
                |block| code.correct(block),
                BatchSize::SmallInput,
            )
        });
    }
}

fn convolutional(criterion: &mut Criterion) {
    let (data, mut block) = (noise(lanes::data_len(BODY)), vec![0; BODY]);
    lanes::encode(&data, &mut block);
    let mut group = criterion.benchmark_group("conv");
    group.throughput(Throughput::Bytes(data.len() as u64));
    group.bench_function("encode", |b| {
        b.iter(|| lanes::encode(black_box(&data), &mut block))
    });
    let received = flipped(&block, 8 * BODY / 50);
    group.bench_function("viterbi", |b| {
        b.iter(|| lanes::decode(black_box(&received)))
    });
}

/// One column of a default group, with as many shards lost as it can restore.
fn reed_solomon(criterion: &mut Criterion) {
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
    let parity = sum(scratch, &|_| true).into_parity();
    let erasures = Erasures::new(code, lost.clone().collect(), &[]).expect("the parity suffices");
    let mut group = criterion.benchmark_group("reed-solomon 8192+410");
    group.throughput(Throughput::Bytes(data.len() as u64));
    group.bench_function("encode", |b| {
        b.iter(|| sum(scratch, &|_| true).into_parity())
    });
    group.bench_function("restore", |b| {
        b.iter(|| {
            let sum = sum(scratch, &|index| !lost.contains(&index));
            let restored =
                sum.into_lost(&erasures, scratch, &|j| Some(&parity[j * width..][..width]));
            assert!(restored == data[lost.start * width..lost.end * width]);
        })
    });
}

fn main() {
    let criterion = &mut Criterion::default().configure_from_args();
    [bch, hamming, convolutional, reed_solomon]
        .iter()
        .for_each(|bench| bench(criterion));
    criterion.final_summary();
}
