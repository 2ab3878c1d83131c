//! `tuff analyze`.

use super::{assert_near, json, printed, run};
use crate::common::{noise, text};
use serde_json::Value;

#[track_caller]
fn analysis(args: &[&str], stdin: &[u8]) -> Value {
    json(&run(&[&["analyze", "--json"], args].concat(), stdin).ok())
}

#[test]
fn a_counter_is_random_only_at_order_zero() {
    let counter: Vec<u8> = (0..3 << 19).map(|i| i as u8).collect();
    let figures = analysis(&[], &counter);
    assert_eq!([&figures["length"], &figures["alphabet"]], [3 << 19, 256]);
    for (key, bits) in [
        ("entropy", 8.0),
        ("redundancy", 0.0),
        ("entropy_order1", 0.0),
        ("entropy_order2", 0.0),
    ] {
        assert_near(&figures[key], bits);
    }
}

#[test]
fn nothing_and_one_symbol_have_no_entropy() {
    for input in [&b""[..], b"a", b"aaaa"] {
        assert_eq!(analysis(&["--codes"], input)["entropy"], 0.0);
        let report = run(&["analyze", "--codes", "--tree", "--block", "2"], input).ok();
        let report = String::from_utf8(report).unwrap();
        assert!(
            !report.contains("NaN") && !report.contains("-0."),
            "{report}"
        );
    }
}

#[test]
fn characters_count_alike_in_every_encoding() {
    let sample = "Двести кодеров и декодеров";
    let marked = format!("\u{feff}{sample}");
    let utf16 = |write: fn(u16) -> [u8; 2]| marked.encode_utf16().flat_map(write).collect();
    for bytes in [
        sample.into(),
        marked.clone().into_bytes(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
    ] {
        let figures = analysis(&["--chars"], &bytes);
        assert_eq!(figures["length"], 26);
        assert_near(&figures["entropy"], 3.3056);
    }
    assert_eq!(analysis(&[], sample.as_bytes())["length"], 49);
    run(&["analyze", "--chars"], b"\xc4\xe2\xe5").ends(1, "stdin: not UTF-8 at byte 0 (0xc4)");
}

#[test]
fn probabilities_read_as_people_type_them() {
    for list in [
        "0.25,0.25,0.5",
        "1/4, 25%, 5e-1",
        "[.25 .25 .5]",
        "0,25; 0,25; 0,5",
        "a=1/4, b = 25 %, c: 0.5",
        "0.25,0,0.25,0.5",
    ] {
        assert_eq!(
            analysis(&["--probabilities", list], b"")["entropy"],
            1.5,
            "{list}"
        );
    }
    assert_eq!(
        analysis(&["--probabilities", "-"], b"\xef\xbb\xbf0.5\r\n0.5\r\n")["entropy"],
        1.0
    );
}

#[test]
fn a_named_chain_sees_everything_and_the_default_a_sample() {
    let input = text(1 << 20, 1).repeat(7);
    let whole = &analysis(&["--stages", "huffman"], &input)["stages"];
    assert_eq!(
        [&whole[0]["stage"], &whole[1]["stage"]],
        ["input", "huffman"]
    );
    assert_eq!(whole[0]["bytes"], 7 << 20);
    let excess = whole[1]["bytes"].as_f64().unwrap() / whole[0]["bound"].as_f64().unwrap();
    assert!((0.99..1.05).contains(&excess), "{excess}");
    let sampled = &analysis(&[], &input)["stages"];
    assert_eq!(sampled[0]["bytes"], 4 << 20);
    assert_eq!(sampled[4]["stage"], "range");
    assert!(sampled[4]["bytes"].as_u64() < sampled[0]["bound"].as_u64());
}

#[test]
fn the_profile_rises_where_the_noise_starts() {
    let report = run(
        &["analyze"],
        &[vec![0; 1 << 18], noise(1 << 18, 1)].concat(),
    )
    .ok();
    let top_row = format!(" 8 │{}{}\n", " ".repeat(32), "█".repeat(32));
    assert!(String::from_utf8(report).unwrap().contains(&top_row));
}

#[test]
fn symbols_stay_text() {
    let tree = printed(&["analyze", "--text", "\"\\\x1b", "--tree=dot"]);
    assert!(tree.starts_with("digraph code {"));
    for label in [r#"label="\"\n"#, r#"label="\\\\\n"#, r#"label="\\u{1b}\n"#] {
        assert!(tree.contains(label), "{tree}");
    }
    let table = printed(&["analyze", "--text", "\x1b\u{202e}", "--codes", "--tree"]);
    assert!(!table.contains(['\x1b', '\u{202e}']));
}
