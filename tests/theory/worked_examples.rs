//! Textbook inputs, with answers that were computed apart from this program.

use super::{assert_near, json, printed, run};
use serde_json::Value;

#[track_caller]
fn analysis(args: &[&str]) -> Value {
    json(&run(&[&["analyze", "--json", "--codes"], args].concat(), b"").ok())
}

/// What `tuff code` prints for these arguments, which hold no spaces of their own.
#[track_caller]
fn code(arguments: &str) -> String {
    printed(
        &["code"]
            .into_iter()
            .chain(arguments.split(' '))
            .collect::<Vec<_>>(),
    )
}

#[track_caller]
fn both_ways(name: &str, pairs: &[(&str, &str)]) {
    for (message, coded) in pairs {
        assert_eq!(code(&format!("{name} {message}")), *coded);
        assert_eq!(code(&format!("{name} -d {coded}")), *message);
    }
}

#[track_caller]
fn shows(arguments: &str, expected: &str) {
    let text = code(arguments);
    assert!(text.contains(expected), "{text}");
}

#[test]
fn entropy() {
    assert_near(
        &analysis(&["--probabilities", "0.01, 0.01, 0.01, 0.01, 0.96"])["entropy"],
        0.3223,
    );
    assert_near(
        &analysis(&["--probabilities", "0.1, 0.9"])["entropy"],
        0.4690,
    );
    assert_near(&analysis(&["--text", "aaaabbcddd"])["entropy"], 1.8464);
    let russian = analysis(&["--text", "Двести кодеров и декодеров"]);
    assert_eq!([&russian["length"], &russian["alphabet"]], [26, 11]);
    assert_near(&russian["entropy"], 3.3056);
    assert_near(&russian["hartley"], 3.4594);
    assert_near(&russian["redundancy"], 0.0445);
    assert_eq!(russian["codes"]["uniform"]["total_bits"], 104);
    assert_eq!(russian["codes"]["huffman"]["total_bits"], 87);
}

#[test]
fn joint_entropy() {
    let figures = "joint 2.1219\nrows 1.4855\ncolumns 1.5710\nrows given columns 0.5510\n";
    shows("joint (0.4, 0.1, 0), (0, 0.2, 0.1), (0, 0, 0.2)", figures);
    shows("joint 0.4 0.1 0; 0 0.2 0.1; 0 0 0.2", figures);
}

#[test]
fn mean_lengths() {
    for (list, lengths) in [
        ("0.4, 0.15, 0.15, 0.15, 0.15", [2.20, 2.30, 2.60]),
        (
            "0.08, 0.1, 0.15, 0.15, 0.3, 0.05, 0.12, 0.05",
            [2.80, 2.83, 3.20],
        ),
        ("0.25, 0.25, 0.2, 0.15, 0.1, 0.05", [2.45, 2.45, 2.70]),
    ] {
        let codes = &analysis(&["--probabilities", list])["codes"];
        assert_near(&codes["canonical"]["mean_length"], lengths[0]);
        for (name, length) in ["huffman", "fano", "shannon"].into_iter().zip(lengths) {
            assert_near(&codes[name]["mean_length"], length);
            shows(
                &format!("{name} {list}"),
                &format!("mean length {length:.4}"),
            );
        }
    }
    let blocks = analysis(&["--probabilities", "0.8, 0.2", "--block", "3"]);
    assert_near(&blocks["codes"]["huffman"]["mean_length"], 2.184);
    assert_near(&blocks["codes"]["huffman"]["bits_per_symbol"], 0.728);
    shows(
        "huffman -q 3 0.25 0.25 0.2 0.1 0.1 0.1",
        "mean length 1.7000",
    );
}

#[test]
fn kraft_and_markov() {
    assert_eq!(code("kraft 1, 3, 3, 3"), "0 100 101 110");
    shows("kraft 1, 2, 2, 3", "no prefix code");
    assert_eq!(
        code("kraft 1, 3, 3, 4, 4, 4, 4"),
        "0 100 101 1100 1101 1110 1111"
    );
    assert_eq!(code("decodable {0, 01}"), "uniquely decodable");
    assert_eq!(
        code("decodable {1, 01, 100, 0100, 0000}"),
        "uniquely decodable"
    );
    shows(
        "decodable {1, 010, 101}",
        "not uniquely decodable: 1010101 =",
    );
    shows("decodable {01, 100, 101, 0}", "not uniquely decodable");
}

#[test]
fn integer_codes() {
    both_ways("gamma", &[("1", "1"), ("2", "010"), ("5", "00101")]);
    both_ways("delta", &[("1", "1"), ("2", "0100"), ("8", "00100000")]);
    both_ways(
        "omega",
        &[
            ("1", "0"),
            ("2", "100"),
            ("4", "101000"),
            ("16", "10100100000"),
        ],
    );
    both_ways(
        "golomb -m 3",
        &[("1", "00"), ("2", "010"), ("4", "100"), ("9", "11011")],
    );
    for name in ["golomb -m 4", "rice -k 2"] {
        both_ways(name, &[("1", "000"), ("5", "1000"), ("9", "11000")]);
    }
    both_ways("fibonacci", &[("1", "11"), ("4", "1011"), ("12", "101011")]);
    let steps = [
        (1..=8, 4),
        (9..=40, 7),
        (41..=168, 10),
        (169..=680, 13),
        (681..=2728, 15),
    ];
    let rodeh = [(4..=7, 4), (8..=15, 8), (16..=31, 9), (128..=255, 16)];
    for (name, groups) in [
        ("start-step-stop --widths 3,2,11", &steps[..]),
        ("even-rodeh", &rodeh),
    ] {
        for (numbers, length) in groups {
            let words = code(&format!("{name} {} {}", numbers.start(), numbers.end()));
            assert_eq!(
                words.split(' ').map(str::len).collect::<Vec<_>>(),
                [*length; 2]
            );
        }
    }
}

#[test]
fn transforms_and_dictionaries() {
    both_ways(
        "bwt",
        &[
            ("абракадабра", "рдакраааабб, 2"),
            ("dedecdedec", "eeeeccdddd, 4"),
        ],
    );
    both_ways("bwt", &[("abaka", "kabaa, 1"), ("аббат", "тббаа, 0")]);
    both_ways("mtf --alphabet 123", &[("221312233", "1 0 1 2 1 2 0 2 0")]);
    both_ways(
        "lzw",
        &[("/WED/WE/WEE/WEB/WET", "/ W E D 256 E 260 261 257 B 260 T")],
    );
    both_ways(
        "lzw",
        &[
            ("dedecdedec", "d e 256 c 256 258"),
            ("aaaaaaa", "a 256 257 a"),
        ],
    );
    for (message, interval) in [
        ("REDUNDANCE", "[0.8478570048, 0.8478570112)"),
        ("аббат", "[0.24448, 0.2496)"),
    ] {
        assert_eq!(code(&format!("arithmetic {message}")), interval);
        assert_eq!(
            code(&format!("arithmetic -d --model {message} {interval}")),
            message
        );
    }
    both_ways(
        "prufer",
        &[("1-2 1-7 1-8 2-6 3-5 4-5 5-6 5-9", "5 5 1 1 2 6 5")],
    );
}

#[test]
fn hamming() {
    both_ways(
        "hamming",
        &[
            ("1011", "0110011"),
            ("1101", "1010101"),
            ("0110101", "10001100101"),
        ],
    );
    both_ways("hamming", &[("1001110110", "01110010110110")]);
    both_ways("hamming --extended", &[("1101", "10101010")]);
    assert_eq!(code("hamming -d 0100011"), "1011");
    shows("hamming -d --steps 0100011", "error at position 3");
    shows("hamming -d --steps 1110001101", "error at position 5");
    run(&["code", "hamming", "-d", "--extended", "01101010"], b"").ends(3, "cannot be corrected");
}

#[test]
fn linear_and_cyclic_codes() {
    shows("linear 10110 01011", "distance 3");
    shows("linear -g 10110,01011", "distance 3");
    assert_eq!(
        code("linear -d -g 10110,01011 00110"),
        "10\ncode word 10110, syndrome 110"
    );
    assert_eq!(
        code("linear {000000, 000111, 111000, 111111}"),
        "distance 3: detects 2 errors or corrects 1"
    );
    for name in ["cyclic -g 1+x+x³", "cyclic -g 1101", "bch -t 1"] {
        both_ways(name, &[("0111", "0010111"), ("1101", "0001101")]);
    }
    shows("bch -t 2 --steps 1011001", "g(x) = 1+x^4+x^6+x^7+x^8");
    shows("bounds 23 7", "Hamming: at most 4096 words");
    shows("bounds 7 4 3", "(7,4,3) exists");
    shows("bounds 7 5 3", "(7,5,3) cannot exist");
}

#[test]
fn convolutional_code() {
    both_ways(
        "conv -g 7,5",
        &[
            ("1011100", "11 10 00 01 10 01 11"),
            ("10011000", "11 10 11 11 01 01 11 00"),
        ],
    );
    shows("conv -g 7,5", "K = 3, free distance 5");
    shows("conv -g 171,133", "K = 7, free distance 10");
    assert_eq!(code("conv -d 10 10 11 11 01 01 11 00"), "10011000");
}

#[test]
fn the_listing_has_a_working_example_of_every_code() {
    let listing = printed(&["code"]);
    assert_eq!(listing.lines().count(), 1 + 34);
    for (line, known) in listing.lines().skip(1).zip(tuff::theory::Code::all()) {
        let example = line.rsplit("  ").next().unwrap().replace('\'', "");
        let (result, working) = (
            code(&format!("{} {example}", known.name())),
            code(&format!("{} --steps {example}", known.name())),
        );
        assert!(
            working.len() > result.len() && working.ends_with(&result),
            "{line}"
        );
    }
}
