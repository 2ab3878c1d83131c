//! The reference decoder, which knows only the specification, against the real encoder.

use super::frozen::{cases, digest, protected_tree};
use super::reference::{self, Refusal};
use crate::common::{self, noise, samples, shell};
use std::collections::BTreeSet;
use std::fs;
use tuff::internals::stage;
use tuff::{InnerCode, Options, Protection};

#[track_caller]
fn assert_decodes(data: &[u8], options: &Options) -> reference::Stream {
    let decoded = reference::decode(&tuff::compress(data, options).unwrap());
    let mut decoded = decoded.unwrap_or_else(|refusal| panic!("{options:?}: {refusal}"));
    assert!(decoded.original == data && !decoded.stray, "{options:?}");
    decoded.streams.remove(0)
}

fn every_stage() -> BTreeSet<u8> {
    (1..=stage::names().count() as u8).collect()
}

#[test]
fn it_reads_every_level() {
    let mut used = BTreeSet::new();
    for level in 1..=9 {
        let options = Options::new().level(level).unwrap();
        for (kind, seed) in samples::KINDS.iter().zip(u64::from(level) * 10..) {
            for length in [0, 1, 300, 70_000] {
                used.extend(
                    assert_decodes(&kind(seed, length), &options)
                        .chains
                        .concat(),
                );
            }
        }
    }
    assert!(
        used.is_superset(&[1, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17].into()),
        "{used:?}"
    );
}

#[test]
fn it_reads_every_stage_before_every_coder() {
    let mut used = BTreeSet::new();
    for (name, seed) in stage::names().zip(0..) {
        for coder in ["store", "huffman", "range", "runs", "mix"] {
            let Ok(options) = Options::new().stages(&format!("{name},{coder}")) else {
                continue;
            };
            for kind in samples::KINDS {
                used.extend(assert_decodes(&kind(seed, 6000), &options).chains.concat());
            }
        }
    }
    assert_eq!(used, every_stage());
}

#[test]
fn it_reads_long_blocks_of_changing_content() {
    let data = samples::KINDS.map(|kind| kind(1, 90_000)).concat();
    for chain in [
        "bwt,mtf,rle,huffman",
        "bwt,runs",
        "x86,lzw",
        "lz77",
        "lzans",
        "mixes",
    ] {
        let options = Options::new().stages(chain).unwrap();
        assert_decodes(&data, &options.block_size(data.len()).unwrap());
    }
}

fn stored(protection: Protection) -> Options {
    Options::new().stages("store").unwrap().protect(protection)
}

#[test]
fn it_reads_every_inner_code_at_every_sector_size() {
    let codes = ["bch", "hamming", "hamming74", "conv", "none"];
    let named = codes.map(|code| Protection::new().inner_code(code.parse::<InnerCode>().unwrap()));
    for protection in named {
        for length in [0, 5000, 70_000, 270_000, 1_100_000] {
            assert!(
                assert_decodes(&noise(length, 1), &stored(protection))
                    .inner_code
                    .is_some()
            );
        }
    }
    for rate in [1e-6, 1e-3, 1e-2, 0.035] {
        let protection = Protection::new().bit_error_rate(rate).unwrap();
        assert_decodes(&noise(9000, 2), &stored(protection));
        assert_decodes(
            &noise(140_000, 2),
            &stored(protection.group_size(64 << 10).unwrap()),
        );
    }
}

#[test]
fn it_reads_a_group_of_two_stripes() {
    let protection = Protection::new()
        .inner_code(InnerCode::None)
        .parity(0.02)
        .unwrap();
    let options = stored(protection.group_size(64 << 20).unwrap());
    assert_decodes(&vec![7; 16_400 * 4052], &options);
}

#[test]
fn it_reads_spans_of_many_stripes_and_many_spans() {
    for (span, percent, length) in [
        (64 << 10, 20.0, 300_000),
        (100 << 10, 0.0, 350_000),
        (5 << 20, 100.0, 11_000_000),
        (1 << 30, 100.0, 4_500_000),
    ] {
        let protection = Protection::new().parity(percent).unwrap();
        assert_decodes(&noise(length, 3), &stored(protection.span(span).unwrap()));
    }
}

#[test]
#[cfg(unix)]
fn it_reads_the_member_index() {
    let work = protected_tree();
    shell(
        work.path(),
        "mkfifo tree/fifo; tuff pack -q -b 1K -o a.tuff tree /dev/null",
    )
    .ok();
    let decoded = reference::decode(&fs::read(work.path().join("a.tuff")).unwrap()).unwrap();
    let rows = reference::members(&decoded.streams[0]).unwrap();
    assert_eq!(
        BTreeSet::from_iter(rows.iter().map(|row| row.kind)),
        [0, 1, 2, 3, 5, 6].into()
    );
    for row in rows {
        let mut tar =
            tar::Archive::new(&decoded.original[row.offset as usize..][..row.span as usize]);
        let entry = tar.entries().unwrap().next().unwrap().unwrap();
        let (name, header) = (entry.path_bytes(), entry.header());
        assert_eq!(name.strip_suffix(b"/").unwrap_or(&name), row.name);
        assert_eq!(entry.link_name_bytes().unwrap_or_default(), row.link);
        assert_eq!(header.entry_type().as_byte(), b'0' + row.kind);
        assert_eq!(
            (entry.size(), header.mode().unwrap()),
            (row.length, row.mode)
        );
        assert_eq!(header.mtime().unwrap() as i64, row.seconds);
    }
}

#[test]
fn it_checks_sidecars() {
    let work = protected_tree();
    fs::write(work.path().join("tree/large"), noise(1_300_000, 3)).unwrap();
    let check = || {
        let sidecar = fs::read(work.path().join("tree.tpar")).unwrap();
        reference::check_sidecar(&sidecar, &work.path().join("tree"))
    };
    for options in ["-p", "--ecc hamming74", "--protect=100 --group-size 256K"] {
        shell(work.path(), &format!("tuff protect -f {options} tree")).ok();
        assert_eq!(check(), Ok(()), "{options}");
    }
    fs::write(work.path().join("tree/large"), noise(1_300_000, 4)).unwrap();
    assert!(check().is_err());
}

#[test]
fn it_checks_updated_sidecars() {
    let work = protected_tree();
    let tree = work.path().join("tree");
    fs::write(tree.join("large"), noise(1_300_000, 3)).unwrap();
    let check = || reference::check_sidecar(&fs::read(tree.with_extension("tpar")).unwrap(), &tree);
    for change in [
        "true",
        "seq 900 > tree/new",
        "mv tree/large tree/moved",
        "rm tree/new",
    ] {
        shell(
            work.path(),
            &format!("{change}; tuff protect -q --update tree"),
        )
        .ok();
        assert_eq!(check(), Ok(()), "{change}");
    }
    fs::write(tree.join("moved"), noise(1_300_000, 4)).unwrap();
    assert!(check().is_err());
}

#[test]
fn it_agrees_on_the_golden_files_which_cover_every_stage_and_code() {
    let (mut stages, mut codes) = (BTreeSet::new(), BTreeSet::new());
    for case in cases("decode")
        .iter()
        .filter(|case| case.name.ends_with(".tuff"))
    {
        let decoded = reference::decode(&case.bytes).unwrap();
        assert_eq!(digest(&decoded.original), case.expected, "{}", case.name);
        for stream in decoded.streams {
            stages.extend(stream.chains.concat());
            codes.extend(stream.inner_code.map(|code| code.min(4)));
        }
    }
    assert_eq!((stages, codes), (every_stage(), [0, 1, 2, 3, 4].into()));

    for case in cases("fail") {
        let is_right = match reference::decode(&case.bytes) {
            Ok(decoded) => decoded.stray && case.expected.starts_with("Stray"),
            Err(refusal) => {
                matches!(refusal, Refusal::Newer(_)) == case.expected.starts_with("Unsupported")
            }
        };
        assert!(is_right, "{}", case.name);
    }
    let work = protected_tree();
    let sidecars = cases("sidecar").into_iter().chain(cases("collection"));
    for case in sidecars.filter(|case| !super::frozen::lacks_link(&case.expected)) {
        let outcome = reference::check_sidecar(&case.bytes, &work.path().join(&case.expected));
        assert_eq!(
            outcome.is_err(),
            case.name.contains("damaged"),
            "{}",
            case.name
        );
    }
}

#[test]
fn it_reads_undo_records_and_the_index_of_an_archive_with_flaws() {
    let work = protected_tree();
    let whole = fs::read(work.path().join("tree/text")).unwrap();
    for case in cases("undo") {
        let (_, former) = reference::undo(&case.bytes, &whole).unwrap();
        assert!(case.expected.starts_with(&digest(&former)), "{}", case.name);
    }
    shell(work.path(), "tuff protect --protect=100 tree").ok();
    for (fault, seed) in ["ber=1e-3", "slips=3", "cut=9 insert=0:5", "sectors=512:0.3"]
        .into_iter()
        .zip(0..)
    {
        let damaged = common::faults::apply(&whole, fault, seed);
        fs::write(work.path().join("tree/text"), &damaged).unwrap();
        shell(work.path(), "tuff repair tree").ends(0, "");
        let record = fs::read(work.path().join("tree.tundo")).unwrap();
        assert!(
            reference::undo(&record, &whole) == Ok((b"text".into(), damaged)),
            "{fault}"
        );
    }
    let flawed = fs::read(super::frozen::path("decode/archive-flawed.tuff")).unwrap();
    let rows = reference::members(&reference::decode(&flawed).unwrap().streams[0]).unwrap();
    assert!(rows.iter().map(|row| row.span / 512).eq([1, 31, 2, 5]));
}

#[test]
fn it_computes_the_same_reed_solomon_parity() {
    assert_eq!(reference::reed_solomon_parity(&[1, 0, 0], 2), [3, 2]);
    let stream = common::run(
        ".".as_ref(),
        &["--protect=100", "--stages", "store"],
        &noise(9000, 5),
    );
    assert!(reference::decode(&stream.ok()).is_ok());
}
