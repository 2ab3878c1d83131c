use super::header::{Mode, Route, take_columns};
use super::*;
use fastrand::Rng;

fn filtered(text: &[u8]) -> Vec<u8> {
    let mut coded = Vec::new();
    forward(text, &mut coded, &mut Scratch::default()).unwrap();
    assert!(coded.len() <= text.len() + text.len() / 64 + 1);
    assert!(restored(&coded, text.len()).unwrap() == text);
    coded
}

fn restored(coded: &[u8], limit: usize) -> Result<Vec<u8>, StageError> {
    let mut text = Vec::new();
    inverse(coded, limit, &mut text, &mut Scratch::default()).map(|()| text)
}

fn choices(text: &[u8]) -> Vec<(Route, Vec<Mode>)> {
    let columns = take_columns(&mut &filtered(text)[..]).unwrap();
    let choices = columns.into_iter().map(|it| (it.route, it.modes));
    choices.collect()
}

fn lines(count: usize, mut line: impl FnMut(usize, &mut Rng) -> String) -> Vec<u8> {
    let mut rng = Rng::with_seed(17);
    let lines = (0..count).map(|index| line(index, &mut rng));
    lines.collect::<String>().into_bytes()
}

fn letters(rng: &mut Rng, alphabet: &str, len: usize) -> String {
    let letter = |_| char::from(alphabet.as_bytes()[rng.usize(..alphabet.len())]);
    (0..len).map(letter).collect()
}

/// A hexadecimal counter, a property and a value whose kind depends on the property.
fn properties(count: usize) -> Vec<u8> {
    lines(count, |index, rng| {
        let code = 0x4e00 + index;
        let page = format!("{:04}.{}", index / 10, index % 10);
        let sound = ["ma", "shi", "wen", "guo"][rng.usize(..4)];
        format!("U+{code:X}\tpage\t{page}\nU+{code:X}\tsound\t{sound}\n")
            + &format!("U+{code:X}\tsource\tG-{:04X}\n", 3 * index).repeat(rng.usize(..2))
    })
}

fn reads(count: usize) -> Vec<u8> {
    lines(count, |index, rng| {
        let len = rng.usize(30..90);
        let (bases, qualities) = (letters(rng, "ACGT", len), letters(rng, "@+#FI,", len));
        format!("@run:7:{index} lane=2\n{bases}\n+\n{qualities}\n")
    })
}

fn quoted(count: usize) -> Vec<u8> {
    lines(count, |index, rng| {
        let name = ["\"Doe, J\"", "\"a \"\"b\"\", c\"", "plain", ""][rng.usize(..4)];
        let path = "folder/".repeat(12) + &letters(rng, "abc", 9);
        format!("{},{name},{path},{}\r\n", 1000 + index, rng.u8(..3))
    })
}

#[test]
fn the_specifications_example_decodes() {
    let coded = b"\x02,\x00\x02\n\x00\x01\x18\x04\x06\x0c\
        \x02#\n\x03\
        \xc008\nAA\
        \x00red\n\x01blue\n\x00";
    assert_eq!(
        restored(coded, 24).unwrap(),
        b"#\n08,red\n09,blue\n10,red\n"
    );
}

#[test]
fn values_are_grouped_by_their_key_with_a_mode_each() {
    let text = properties(2000);
    let choices = choices(&text);
    assert_eq!(choices[0].1, [Mode::Hex]);
    assert_eq!(choices[1].1, [Mode::Word]);
    assert_eq!(choices[2].0, Route::GroupedBy(1));
    assert_eq!(choices[2].1[0], Mode::Decimal);
    assert_eq!(choices[2].1[2], Mode::Hex);
    assert!(filtered(&text).len() < text.len() / 3);
}

#[test]
fn a_column_joins_the_one_that_predicts_it() {
    let text = lines(3000, |_, rng| {
        let town = rng.u64(..400);
        format!(
            "town{town};{:x}\n",
            town.wrapping_mul(0x9e37_79b9_7f4a_7c15)
        )
    });
    assert_eq!(choices(&text)[1].0, Route::Joined);
}

#[test]
fn qualities_take_their_length_from_the_bases_wherever_the_block_starts() {
    let text = reads(300);
    for start in (0..200).step_by(13) {
        let choices = choices(&text[start..text.len() - start]);
        let bases = choices.len() as u8 - 3;
        assert_eq!(choices.last().unwrap().1, [Mode::AsLongAs(bases)]);
    }
}

#[test]
fn quotes_hide_delimiters() {
    let text = quoted(500);
    let shape = Shape::of(&text).unwrap();
    let mut starts = [0; 5];
    assert!(split::split(
        b"1,\"a \"\"b\"\", c\",,x,y\r\n",
        &shape,
        &mut starts
    ));
    assert_eq!(starts, [0, 2, 15, 16, 21]);
    assert!(filtered(&text).len() < text.len() / 4);
}

#[test]
fn tables_are_told_from_other_content() {
    for table in [properties(100), reads(100), quoted(100)] {
        assert!(is_delimited(&table));
    }
    let code = lines(500, |index, _| format!("\tcall_{index}();\n"));
    let json = lines(500, |index, _| format!("{{\"a\":{index},\"b\":2}}\n"));
    let prose = lines(500, |_, rng| {
        letters(rng, "etaoin shrdlu etaoin shrdlu etaoin shrdlu,", 50) + "\n"
    });
    for other in [code, json, prose, vec![], vec![b'\n'; 999], vec![b','; 999]] {
        assert!(!is_delimited(&other));
        assert_eq!(filtered(&other)[0], UNCHANGED);
    }
}

#[test]
fn more_words_and_columns_than_fit_survive() {
    let many_words = lines(30_000, |index, rng| {
        // The sample takes the start of each eighth, and so misses these keys.
        let key = if index % 3750 > 3000 {
            rng.u32(..900)
        } else {
            rng.u32(..4)
        };
        format!(
            "key{key}|{}\n",
            u64::from(key + 1).pow(3) * 1_000_003 + index as u64 / 99
        )
    });
    assert_eq!(choices(&many_words)[1].1.len(), 256);
    let wide = lines(60, |_, rng| {
        let fields: Vec<_> = (0..400).map(|_| ["yes", "no"][rng.usize(..2)]).collect();
        fields.join(",") + "\n"
    });
    assert_eq!(choices(&wide).len(), 255);
}

#[test]
fn damaged_and_cut_tables_survive() {
    let mut rng = Rng::with_seed(1);
    for table in [properties(150), reads(60), quoted(100)] {
        for _ in 0..150 {
            let mut text = table[rng.usize(..200)..table.len() - rng.usize(..200)].to_vec();
            for _ in 0..rng.usize(..30) {
                let at = rng.usize(..text.len());
                text[at] = *rng.choice(b"\n\n\t,\"@+\r09F\0\xff").unwrap();
            }
            filtered(&text);
        }
        for len in 0..400 {
            filtered(&table[..len]);
        }
    }
}

#[test]
fn corrupt_input_fails_or_stays_within_the_limit() {
    let mut rng = Rng::with_seed(2);
    for text in [properties(100), reads(40), quoted(60)] {
        let coded = filtered(&text);
        assert_ne!(coded[0], UNCHANGED);
        assert!(restored(&coded, text.len() - 1).is_err());
        assert!(restored(&[&coded[..], &[0]].concat(), text.len()).is_err());
        for len in 0..coded.len() {
            assert!(restored(&coded[..len], text.len()).is_err());
        }
        for round in 0..3000 {
            let mut bad = coded.clone();
            let reach = if round % 2 == 0 { 48 } else { bad.len() };
            bad[rng.usize(..reach)] = if rng.bool() { rng.u8(..) } else { rng.u8(..5) };
            if let Ok(other) = restored(&bad, text.len() + 99) {
                assert!(other.len() <= text.len() + 99);
            }
        }
    }
    assert_eq!(restored(b"\0abc", 2), Err(StageError::TOO_LONG));
}

#[test]
fn each_broken_rule_is_named() {
    let one_column = |mode: u8, len: u8, records: u8, stream: &[u8]| {
        let header = [1, b'\n', 0, mode, len, 2, stream.len() as u8, 0, records];
        [&header, stream].concat()
    };
    let grouped = b"\x02,\x00\x01\n\x02\x00\x00\x00\x06\x02\x06\x02\x00\x02\x00a\n\x01b\n\n\n";
    let mut crowded = b"\x12,\x00\x01".to_vec();
    crowded.extend([&b",\x02\x00\xff"[..], &[0; 256]].concat().repeat(17));
    let cases = [
        (
            one_column(2, 4, 2, b"\xc09\nA"),
            "a counter leaves its digits",
        ),
        (
            one_column(2, 4, 2, b"\xc00\n?"),
            "a counter leaves its digits",
        ),
        (
            one_column(2, 4, 1, b"\xc1a\n"),
            "a value keeps more than there is",
        ),
        (
            one_column(1, 2, 1, b"\x01a\n"),
            "a word is not in the dictionary",
        ),
        (
            one_column(0, 2, 1, b"a\nb\n"),
            "the columns have unused bytes",
        ),
        (one_column(0, 3, 1, b"a\n"), "the coded data ends too early"),
        (one_column(5, 2, 1, b"a\n"), "a column's mode is invalid"),
        (b"\x01\n\x01".to_vec(), "a column's route is invalid"),
        (
            b"\x01\n\x02\x00".to_vec(),
            "a column refers to no earlier one",
        ),
        (grouped.to_vec(), "a word has no group"),
        (crowded, "the columns have too many groups"),
    ];
    for (coded, rule) in cases {
        assert_eq!(restored(&coded, 99), Err(StageError::Corrupt(rule)));
    }
}
