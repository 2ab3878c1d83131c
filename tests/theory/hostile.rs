//! No input makes a code panic, and what is too large or malformed is refused with its cause.

use super::run;
use fastrand::Rng;
use tuff::theory::{Code, Distribution, Method, Parameters, PrefixCode, Steps};

#[rustfmt::skip]
const PIECES: &[&str] = &[
    "0", "1", "0", "1", "01", "110", "1011", "0000000", "1111111", "2", "3", "7", "64", "256", "257", "4097",
    "18446744073709551615", "0.5", "1/2", "1/0", "1e300", "1e-300", "50%", "a", "b", "x", "x^3", "я", "␣", "×",
    " ", " ", " ", ",", ";", "=", "a=", "-", "+", "(", ")", "{", "'", "'a'", "\\", "\\u{", "\n", "\0", "(0,0,a)",
];
const NUMBERS: &[u64] = &[0, 1, 2, 3, 5, 8, 31, 32, 36, 48, 64, 4096, u64::MAX];

fn soup(rng: &mut Rng) -> String {
    // A few kinds of piece at a time make inputs that get past the first check.
    let kinds: Vec<&str> = (0..rng.usize(1..5))
        .map(|_| PIECES[rng.usize(..PIECES.len())])
        .collect();
    let separator = ["", " "][rng.usize(..2)];
    (0..rng.usize(..10))
        .map(|_| kinds[rng.usize(..kinds.len())])
        .collect::<Vec<_>>()
        .join(separator)
}

fn parameters(rng: &mut Rng) -> Parameters {
    let mut with = Parameters::default();
    let (number, text) = (Some(NUMBERS[rng.usize(..NUMBERS.len())]), Some(soup(rng)));
    match rng.u8(..20) {
        0 => with.divisor = number,
        1 => with.bits = number,
        2 => with.widths = text,
        3 => with.radix = number,
        4 => with.alphabet = text,
        5 => with.model = text,
        6 => (with.model, with.length) = (text, number),
        7 => with.length = number,
        8 => with.window = number,
        9 => with.order = number,
        10 => with.columns = number,
        11 => with.extended = true,
        12 | 13 => with.generator = text,
        14 => with.errors = number,
        _ => {}
    }
    with
}

#[test]
fn every_code_answers_or_refuses() {
    let mut rng = Rng::with_seed(1);
    let rounds = std::env::var("ROUNDS").map_or(5000, |rounds| rounds.parse().unwrap());
    for code in Code::all() {
        let mut answers = 0;
        for _ in 0..rounds {
            let (input, with) = (soup(&mut rng), parameters(&mut rng));
            let work = || {
                let outcomes = [Code::encode, Code::decode]
                    .map(|way| way(code, &input, &with, &mut Steps::default()));
                outcomes.iter().flatten().count()
            };
            answers += std::panic::catch_unwind(work)
                .unwrap_or_else(|_| panic!("{} on {input:?} with {with:?}", code.name()));
        }
        assert!(answers > 0, "{} refused everything", code.name());
    }
}

#[test]
fn every_method_gives_a_prefix_code_no_shorter_than_the_entropy() {
    let mut rng = Rng::with_seed(1);
    for _ in 0..300 {
        let counts = (0..rng.usize(..30)).map(|i| (i.to_string(), rng.u64(..) >> rng.u32(..64)));
        let source = Distribution::from_counts(counts);
        let best = PrefixCode::new(&source, Method::Huffman).mean_length();
        assert!(source.entropy() <= best + 1e-9 && best <= source.entropy() + 1.0 + 1e-9);
        for method in [
            Method::Uniform,
            Method::Shannon,
            Method::Fano,
            Method::Huffman,
            Method::CanonicalHuffman,
        ] {
            let code = PrefixCode::new(&source, method);
            let mut words = code.words().to_vec();
            words.sort();
            assert!(
                words.windows(2).all(|pair| !pair[1].starts_with(&pair[0])),
                "{method}"
            );
            assert!(code.mean_length() >= best - 1e-9, "{method}");
        }
    }
}

#[test]
fn refusals_name_their_cause() {
    let long = "a".repeat(5000);
    let identity = (0..40)
        .map(|row| format!("{:040b} ", 1u64 << row))
        .collect::<String>();
    for (args, cause) in [
        (&["code", "nonesuch", "1"][..], "`tuff code` lists them"),
        (&["code", "gamma"], "as in: tuff code gamma 5"),
        (&["code", "gamma", "0"], "from 1 to"),
        (&["code", "gamma", "-5"], "from 1 to"),
        (&["code", "gamma", "-m", "3", "5"], "leave out --divisor"),
        (&["code", "gamma", "-d", "001"], "end in the middle"),
        (&["code", "golomb", "99999999999"], "from 1 to 12288"),
        (&["code", "hamming", "1021"], "'2' is not a bit"),
        (&["code", "kraft", "-d", "1"], "nothing to decode"),
        (&["code", "bwt", &long], "limit of 4096"),
        (&["code", "rle", "-d", "99999999999a"], "over 4096 symbols"),
        (&["code", "linear", &identity], "2^40 words"),
        (&["code", "huffman", "0.5", "0.4"], "sum to 0.9, not 1"),
        (
            &["analyze", "--probabilities", "0.5,0.6"],
            "sum to 1.1, not 1",
        ),
        (&["analyze", "--probabilities", "-0.5,1.5"], "negative"),
        (
            &["analyze", "--probabilities", "0.5,0.5", "--block", "40"],
            "2^40 blocks",
        ),
        (
            &[
                "analyze",
                "--probabilities",
                "0.5,0.5",
                "--block",
                "14",
                "--tree",
            ],
            "too large to draw",
        ),
    ] {
        assert!(run(args, b"").ends(1, cause).stdout.is_empty());
    }
    run(&["code", "rle"], &vec![b'a'; 2 << 20]).ends(1, "stdin holds over");
}
