//! Each stage in both directions, on the kind of input that it gets in a chain.

#[path = "../tests/common/samples.rs"]
#[allow(dead_code, reason = "the tests use the other kinds")]
mod samples;

use divan::Bencher;
use divan::counter::BytesCount;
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
        "mtf" | "runs" | "mix" | "mixes" => text_after("bwt"),
        "rle" => text_after("bwt,mtf"),
        "huffman" | "range" => text_after("bwt,mtf,rle"),
        "dedup" => samples::patchwork(1, BLOCK),
        "x86" => samples::machine_code(1, BLOCK),
        "delta" => samples::pixels(1, BLOCK),
        "columns" => samples::records(1, BLOCK),
        "lzans" => samples::log(1, BLOCK),
        "arm64" => samples::arm_code(1, BLOCK),
        "samples" => samples::sound(1, BLOCK),
        "fields" => samples::table(1, BLOCK),
        _ => text_after("store"),
    }
}

#[divan::bench(args = names(), sample_count = 20)]
fn forward(bencher: Bencher, name: &str) {
    let (chain, input) = (name.parse().unwrap(), input_for(name));
    let (mut work, mut coded) = (Workspace::default(), Vec::new());
    bencher
        .counter(BytesCount::new(input.len()))
        .bench_local(|| apply(chain, &input, &mut work, &mut coded).unwrap());
}

#[divan::bench(args = names(), sample_count = 20)]
fn inverse(bencher: Bencher, name: &str) {
    let (chain, input) = (name.parse().unwrap(), input_for(name));
    let (mut work, mut coded, mut decoded) = (Workspace::default(), Vec::new(), Vec::new());
    apply(chain, &input, &mut work, &mut coded).unwrap();
    bencher
        .counter(BytesCount::new(input.len()))
        .bench_local(|| decode(chain, &coded, input.len(), &mut work, &mut decoded).unwrap());
}

fn main() {
    divan::main();
}
