//! The textbook codes on worked examples. Their fast forms are tested against them in `src/ecc/`.

use tuff::internals::ecc::{Bch, Convolutional, hamming};

fn bits(text: &str) -> Vec<bool> {
    text.chars()
        .filter(|&c| c != ' ')
        .map(|c| c == '1')
        .collect()
}

#[test]
fn hamming_words_correct_any_one_error() {
    for (data, extended, word) in [
        ("1011", false, "0110011"),
        ("1101", false, "1010101"),
        ("1101", true, "10101010"),
        ("0110101", false, "10001100101"),
        ("1001110110", false, "01110010110110"),
    ] {
        assert_eq!(hamming::encode(&bits(data), extended), bits(word));
        for at in 0..word.len() {
            let mut received = bits(word);
            received[at] ^= true;
            let decoded = hamming::decode(&received, extended).unwrap();
            assert_eq!((decoded.data, decoded.error), (bits(data), Some(at + 1)));
        }
    }
    for (received, position) in [("0100011", 3), ("1110001101", 5)] {
        assert_eq!(
            hamming::decode(&bits(received), false).unwrap().error,
            Some(position)
        );
    }
}

#[test]
fn the_cyclic_code_of_length_seven_corrects_any_one_error() {
    let code = Bch::new(3, 1).unwrap();
    assert_eq!(code.generator(), bits("1101"));
    for (data, word) in [("0111", "0010111"), ("1101", "0001101")] {
        assert_eq!(code.encode_bits(&bits(data)).unwrap(), bits(word));
        for at in 0..7 {
            let mut received = bits(word);
            received[at] ^= true;
            assert_eq!(code.correct_bits(&mut received).unwrap(), [at]);
        }
    }
}

#[test]
fn the_convolutional_code_of_seven_and_five() {
    let code = Convolutional::new(&[0o7, 0o5]).unwrap();
    assert_eq!(code.encode(&bits("1011100")), bits("11 10 00 01 10 01 11"));
    assert_eq!(
        code.encode(&bits("10011000")),
        bits("11 10 11 11 01 01 11 00")
    );
    assert_eq!(
        code.decode(&bits("10 10 11 11 01 01 11 00"), |_, _| ())
            .unwrap(),
        (bits("10011000"), 1)
    );
    assert_eq!(code.free_distance(), 5);
}
