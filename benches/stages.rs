//! Each stage in both directions, on the kind of input that it gets in a chain.

#[path = "../tests/common/samples.rs"]
#[allow(dead_code, reason = "the tests use the other kinds")]
mod samples;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use tuff::internals::stage::{Workspace, apply, decode, names};

const BLOCK: usize = 1 << 20;

fn input_for(stage: &str) -> Vec<u8> {
    let text_after = |chain: &str| {
        let (text, mut out) = (samples::text(1, BLOCK), Vec::new());
        apply(
            chain.parse().unwrap(),
            &text,
            &mut Workspace::default(),
            &mut out,
        )
        .unwrap();
        out
    };
    match stage {
        "mtf" | "runs" | "mix" => text_after("bwt"),
        "rle" => text_after("bwt,mtf"),
        "huffman" | "range" => text_after("bwt,mtf,rle"),
        "dedup" => samples::patchwork(1, BLOCK),
        "x86" => samples::machine_code(1, BLOCK),
        "delta" => samples::pixels(1, BLOCK),
        "columns" => samples::records(1, BLOCK),
        _ => text_after("store"),
    }
}

fn stages(criterion: &mut Criterion) {
    let mut work = Workspace::default();
    for name in names() {
        let (chain, input) = (name.parse().unwrap(), input_for(name));
        let (mut coded, mut decoded) = (Vec::new(), Vec::new());
        apply(chain, &input, &mut work, &mut coded).unwrap();
        let mut group = criterion.benchmark_group(name);
        group
            .throughput(Throughput::Bytes(input.len() as u64))
            .sample_size(20);
        group.bench_function("forward", |bencher| {
            bencher.iter(|| apply(chain, &input, &mut work, &mut coded).unwrap())
        });
        group.bench_function("inverse", |bencher| {
            bencher.iter(|| decode(chain, &coded, input.len(), &mut work, &mut decoded).unwrap())
        });
        group.finish();
    }
}

criterion_group!(benches, stages);
criterion_main!(benches);
