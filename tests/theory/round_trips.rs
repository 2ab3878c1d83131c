//! Every code with an inverse gives its input back, and a channel code does so despite errors.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use tuff::theory::{Code, Parameters, Steps};

#[derive(Clone, Debug)]
struct Case {
    message: String,
    with: Parameters,
    /// How many flipped bits the code must correct.
    errors: usize,
}

fn case(message: String, errors: usize, set: impl FnOnce(&mut Parameters)) -> Case {
    let mut with = Parameters::default();
    set(&mut with);
    Case {
        message,
        with,
        errors,
    }
}

fn plain(message: String) -> Case {
    case(message, 0, |_| {})
}

fn spaced(items: impl IntoIterator<Item = impl ToString>) -> String {
    items
        .into_iter()
        .map(|item| item.to_string())
        .collect::<Vec<_>>()
        .join(" ")
}

/// Of every magnitude up to `most`.
fn numbers(most: u64) -> impl Strategy<Value = String> {
    let number = (1..=most, 0..64u32).prop_map(|(number, shift)| (number >> shift).max(1));
    prop::collection::vec(prop_oneof![9 => number, 1 => Just(most)], 1..8).prop_map(spaced)
}

/// Repetitive, or made of what the notations themselves use, or anything at all.
fn text() -> impl Strategy<Value = String> {
    prop_oneof![
        "[ab]{1,60}",
        r#"[01 ,;='"()\\n␣×*\n\-]{1,30}"#,
        "(?s).{1,30}"
    ]
}

fn bits(count: usize) -> impl Strategy<Value = String> {
    prop::collection::vec(prop::char::range('0', '1'), count).prop_map(String::from_iter)
}

fn some_bits() -> impl Strategy<Value = String> {
    (1..60usize).prop_flat_map(bits)
}

/// With its edges in the order that the decoder lists them.
fn tree() -> impl Strategy<Value = String> {
    let labels = (2..20usize).prop_flat_map(|count| Just(Vec::from_iter(1..=count)).prop_shuffle());
    (labels, any::<[usize; 20]>()).prop_map(|(labels, picks)| {
        let edge = |i: usize| (labels[i], labels[picks[i] % i]);
        let mut edges: Vec<_> = (1..labels.len())
            .map(edge)
            .map(|(a, b)| (a.min(b), a.max(b)))
            .collect();
        edges.sort_unstable();
        spaced(edges.iter().map(|(a, b)| format!("{a}-{b}")))
    })
}

fn alphabet_of(text: &str) -> Option<String> {
    Some(
        std::collections::BTreeSet::from_iter(text.chars())
            .into_iter()
            .collect(),
    )
}

fn cases(name: &str) -> BoxedStrategy<Case> {
    // A leading word keeps a sample from being read as a list of probabilities.
    let words = || text().prop_map(|text| format!("a b {text}"));
    match name {
        "gamma" | "delta" | "omega" | "even-rodeh" | "fibonacci" => {
            numbers(u64::MAX).prop_map(plain).boxed()
        }
        "golomb" => (numbers(2000), 1..99u64)
            .prop_map(|(n, m)| case(n, 0, |p| p.divisor = Some(m)))
            .boxed(),
        "rice" => (numbers(2000), 0..20u64)
            .prop_map(|(n, k)| case(n, 0, |p| p.bits = Some(k)))
            .boxed(),
        "start-step-stop" => (
            numbers(4096),
            prop::sample::select(&["0,1,12", "3,3,12", "12,1,12"]),
        )
            .prop_map(|(n, widths)| case(n, 0, |p| p.widths = Some(widths.into())))
            .boxed(),
        "huffman" => (text(), 2..=36u64)
            .prop_map(|(t, q)| case(t, 0, |p| (p.radix, p.text) = (Some(q), true)))
            .boxed(),
        "shannon" | "fano" => text().prop_map(|t| case(t, 0, |p| p.text = true)).boxed(),
        "adaptive-huffman" | "rle" | "bwt" | "lz78" | "predictor" => text().prop_map(plain).boxed(),
        "lz77" => (text(), 1..40u64)
            .prop_map(|(t, n)| case(t, 0, |p| p.window = Some(n)))
            .boxed(),
        "mtf" => text()
            .prop_map(|t| case(t.clone(), 0, |p| p.alphabet = alphabet_of(&t)))
            .boxed(),
        "lzw" | "ppm" => {
            let order = (name == "ppm").then_some(());
            let build = move |(t, n, is_listed): (String, u64, bool)| {
                let alphabet = alphabet_of(&t).filter(|_| is_listed);
                case(t, 0, |p| {
                    (p.alphabet, p.order) = (alphabet, order.map(|()| n))
                })
            };
            (text(), 0..5u64, any::<bool>()).prop_map(build).boxed()
        }
        "arithmetic" => words()
            .prop_map(|t| case(t.clone(), 0, |p| p.model = Some(t)))
            .boxed(),
        "parity" => (some_bits(), any::<bool>())
            .prop_map(|(b, odd)| case(b, 0, |p| p.odd = odd))
            .boxed(),
        "rectangular" => some_bits().prop_map(|b| case(b, 1, |_| {})).boxed(),
        "repetition" => (some_bits(), 1..9usize)
            .prop_map(|(b, n)| case(b, (n - 1) / 2, |p| p.length = Some(n as u64)))
            .boxed(),
        "hamming" => (some_bits(), any::<bool>())
            .prop_map(|(b, more)| case(b, 1, |p| p.extended = more))
            .boxed(),
        "linear" => (
            bits(4),
            Just(vec!["1101000", "0110100", "0011010", "0001101"]).prop_shuffle(),
        )
            .prop_map(|(b, rows)| case(b, 1, |p| p.generator = Some(rows.join(","))))
            .boxed(),
        "cyclic" => (1..=12usize)
            .prop_flat_map(bits)
            .prop_map(|golay| {
                case(golay, 3, |p| {
                    p.generator = Some("1+x^2+x^4+x^5+x^6+x^10+x^11".into())
                })
            })
            .boxed(),
        "bch" => (some_bits(), 1..9usize)
            .prop_map(|(b, t)| case(b, t, |p| p.errors = Some(t as u64)))
            .boxed(),
        "conv" => (
            some_bits(),
            prop::sample::select(&["7,5", "171,133", "13,15,17"]),
        )
            .prop_map(|(b, taps)| case(b, 0, |p| p.generator = Some(taps.into())))
            .boxed(),
        "prufer" => tree().prop_map(plain).boxed(),
        _ => panic!("{name} has an inverse, so it needs cases here"),
    }
}

fn flip(coded: &str, picks: &[usize]) -> String {
    let mut bytes = coded.as_bytes().to_vec();
    let places: Vec<usize> = (0..bytes.len()).filter(|&i| bytes[i] != b' ').collect();
    picks
        .iter()
        .for_each(|pick| bytes[places[pick % places.len()]] ^= 1);
    String::from_utf8(bytes).unwrap()
}

#[test]
fn every_inverse_restores_the_message() {
    for code in Code::all().iter().filter(|code| code.has_inverse()) {
        let config = Config {
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..Config::default()
        };
        let inputs = (cases(code.name()), any::<[usize; 8]>());
        let outcome = TestRunner::new(config).run(&inputs, |(case, picks)| {
            let coded = code.encode(&case.message, &case.with, &mut Steps::default())?;
            let received = flip(&coded, &picks[..case.errors]);
            let decoded = code.decode(&received, &case.with, &mut Steps::default())?;
            // A linear code goes on to name its code word and syndrome.
            let decoded = decoded.split("\ncode word ").next().unwrap();
            prop_assert_eq!(decoded, case.message, "through {:?}", received);
            Ok(())
        });
        outcome.unwrap_or_else(|failure| panic!("{}: {failure}", code.name()));
    }
}
