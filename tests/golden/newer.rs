//! What a later release may write must not be taken for damage.

use super::frozen::{digest, path};
use super::reference::{self, Refusal};
use crate::common::{self, Run, noise};
use std::collections::BTreeMap;
use std::fs;
use std::io::{Read, Write};
use tuff::internals::frame::{HEADER_LEN, mask};
use tuff::internals::{armor, sidecar};
use tuff::volume::{Set, Volumes, Writer};
use tuff::{Decoder, Error, InnerCode, Options, Protection};

/// Of both golden sets.
const ORIGINAL: &str = "775901a48df88f6d2c516ac637a2fd93";
const NEWER: &str = "made by a newer tuff (sector version 255)";

type Files = BTreeMap<String, Vec<u8>>;

/// A golden set, as `a.tuff`.
fn golden(base: &str) -> Files {
    let read = |part| fs::read(path("newer").join(format!("{base}.tuff.{part}"))).unwrap();
    Files::from(["001", "002", "003", "spare1"].map(|part| (format!("a.tuff.{part}"), read(part))))
}

fn without(mut files: Files, name: &str) -> Files {
    files.remove(name).unwrap();
    files
}

fn by_reference(files: &Files) -> Result<Vec<u8>, Refusal> {
    let with = |word: &str| {
        let named = files.iter().filter(|it| it.0.contains(word));
        Vec::from_iter(named.map(|it| it.1.clone()))
    };
    reference::decode_set(&with(".0"), &with(".spare")).map(|decoded| decoded.original)
}

struct Folder(tempfile::TempDir);

impl Folder {
    fn with(files: &Files) -> Folder {
        let folder = tempfile::tempdir().unwrap();
        (files.iter())
            .for_each(|(name, bytes)| fs::write(folder.path().join(name), bytes).unwrap());
        Folder(folder)
    }

    fn files(&self) -> Files {
        let entries = self.0.path().read_dir().unwrap().map(Result::unwrap);
        let name = |entry: &fs::DirEntry| entry.file_name().into_string().unwrap();
        Files::from_iter(entries.map(|entry| (name(&entry), fs::read(entry.path()).unwrap())))
    }

    fn tuff(&self, line: &str) -> Run {
        common::run(self.0.path(), &Vec::from_iter(line.split(' ')), b"")
    }
}

#[test]
fn a_set_that_needs_a_newer_file_is_refused_as_newer() {
    // The parity inside the stream makes up for one volume, so two are hit.
    let mut zeroed = golden("spares");
    for name in ["a.tuff.001", "a.tuff.002"] {
        zeroed.get_mut(name).unwrap()[512..3584].fill(0);
    }
    let lacking = |name| without(without(golden("spares"), "a.tuff.002"), name);
    let (headless, tailless) = (lacking("a.tuff.001"), lacking("a.tuff.003"));
    for files in &[golden("volumes"), zeroed, headless, tailless] {
        let folder = Folder::with(files);
        for verb in ["-t", "-dc", "verify", "repair", "repair -o b.tuff"] {
            for name in ["a.tuff", "a.tuff.spare1"] {
                let run = folder.tuff(&format!("{verb} {name}")).ends(3, NEWER);
                assert!(!run.stderr.contains("beyond repair") && !run.stderr.contains("foreign"));
            }
        }
        assert!(folder.files() == *files);
        assert!(matches!(by_reference(files), Err(Refusal::Newer(_))));

        let read = Set::find(folder.0.path().join("a.tuff"), &Options::new())
            .and_then(|set| Ok(Decoder::new(set.unwrap().reader()?).read_to_end(&mut Vec::new())?));
        assert!(matches!(read, Err(Error::Unsupported { .. })), "{read:?}");
    }
}

#[test]
fn volumes_are_read_and_mended_without_their_newer_spare_which_stays() {
    let whole = golden("spares");
    assert_eq!(digest(&by_reference(&whole).unwrap()), ORIGINAL);
    let folder = Folder::with(&whole);
    assert_eq!(digest(&folder.tuff("-dc a.tuff").ok()), ORIGINAL);
    folder.tuff("verify a.tuff").ends(2, NEWER);
    folder.tuff("repair a.tuff").ends(2, NEWER);
    assert!(folder.files() == whole);

    let mut damaged = whole.clone();
    damaged.get_mut("a.tuff.002").unwrap()[512..1024].fill(0);
    let folder = Folder::with(&damaged);
    assert_eq!(
        digest(&folder.tuff("-dc a.tuff").ends(2, NEWER).stdout),
        ORIGINAL
    );
    folder.tuff("repair a.tuff").ends(2, NEWER);
    assert!(folder.files() == whole);
    folder.tuff("-d --rm a.tuff").ends(0, "");
    assert!(folder.files().keys().eq(["a", "a.tuff.spare1"]));
}

#[test]
fn a_newer_file_is_not_moved_to_free_its_name() {
    let (newer_spares, newer_volumes) = (golden("spares"), golden("volumes"));
    let known_spare = &newer_volumes["a.tuff.spare1"];
    let mut in_a_volumes_place = newer_spares.clone();
    in_a_volumes_place.insert("a.tuff.002".into(), newer_volumes["a.tuff.002"].clone());
    in_a_volumes_place.insert("a.tuff.spare1".into(), known_spare.clone());
    let mut in_a_spares_place = newer_spares.clone();
    in_a_spares_place.insert("a.tuff.spare2".into(), known_spare.clone());
    for files in [in_a_volumes_place, in_a_spares_place] {
        let folder = Folder::with(&files);
        assert_eq!(digest(&folder.tuff("-dc a.tuff").stdout), ORIGINAL);
        folder.tuff("repair a.tuff").ends(3, NEWER);
        assert!(folder.files() == files);
        folder.tuff("repair a.tuff -o b.tuff");
        assert!(folder.files()["b.tuff.002"] == newer_spares["a.tuff.002"]);
    }
}

#[test]
fn a_lone_spare_is_called_a_spare() {
    let spare = golden("volumes").remove("a.tuff.spare1").unwrap();
    assert!(matches!(tuff::decompress(&spare), Err(Error::SpareVolume)));
    assert!(matches!(reference::decode(&spare), Err(Refusal::Damaged(it)) if it.contains("spare")));
    common::run(".".as_ref(), &["-t"], &spare).ends(3, "this is a spare volume");
    let folder = Folder::with(&Files::from([("b.tuff".into(), spare)]));
    for verb in ["-t", "-l", "list", "verify", "repair", "-dc --salvage"] {
        let line = format!("{verb} b.tuff");
        folder.tuff(&line).ends(3, "this is a spare volume");
    }
}

/// Gives the label of a frame stream the version 2.
fn raise_label(stream: &mut [u8]) {
    let at = stream.windows(6).position(|it| it == b"\x89TUF\x01\x80");
    let (header, rest) = (stream[at.unwrap()..].split_first_chunk_mut::<HEADER_LEN>()).unwrap();
    let label = &mut rest[..usize::from(header[24])];
    mask(header, label);
    label[0] = 2;
    let crc = crc32fast::hash(label).to_le_bytes();
    header[36..44].copy_from_slice([crc; 2].as_flattened());
    let crc = crc32fast::hash(&header[..44]);
    header[44..].copy_from_slice(&crc.to_le_bytes());
    mask(header, label);
}

#[test]
fn a_protected_set_does_without_a_newer_label() {
    let (protection, budget) = (Protection::new(), armor::Budget::default());
    let options = Options::new().stages("store").unwrap().protect(protection);
    for (length, count) in [(100, 1), (20_000, 3)] {
        let (original, folder) = (noise(length, 1), Folder::with(&Files::new()));
        let volumes = Volumes::new(24 << 10).unwrap().spares(1).unwrap();
        let mut writer = Writer::create(folder.0.path().join("a.tuff"), volumes, &options).unwrap();
        let known = tuff::compress(&original, writer.options()).unwrap();
        let mut stream = armor::recover_bytes(&known, budget).unwrap().0;
        raise_label(&mut stream);
        let stored = armor::protect_bytes(&stream, protection, budget).unwrap();
        writer.write_all(&stored).unwrap();
        assert_eq!(writer.finish().unwrap(), count);

        let whole = folder.files();
        assert!(by_reference(&whole).unwrap() == original);
        folder.tuff("verify a.tuff").ok();
        for name in whole.keys().take(count) {
            let folder = Folder::with(&without(whole.clone(), name));
            assert!(folder.tuff("-dc a.tuff").ends(0, "is missing").stdout == original);
            folder.tuff("repair a.tuff").ends(0, "");
            assert!(folder.files() == whole, "{name}");
        }
    }
}

#[test]
fn a_newer_sidecar_is_refused_and_stays() {
    let folder = Folder::with(&Files::from([("a".into(), noise(3000, 1))]));
    let protection = Protection::new().inner_code(InnerCode::None);
    let data = folder.0.path().join("a");
    (tuff::sidecar::Sidecar::of(&data)
        .unwrap()
        .protect(protection))
    .unwrap();
    let mut payload = sidecar::unwrap(&folder.files()["a.tpar"]).unwrap();
    payload[4] = 3;
    let newer = sidecar::wrap(&payload).unwrap();
    let outcome = reference::check_sidecar(&newer, &data);
    assert!(matches!(outcome, Err(Refusal::Newer(_))));

    let files = Files::from([("a".into(), noise(3000, 2)), ("a.tpar".into(), newer)]);
    let folder = Folder::with(&files);
    for verb in ["verify", "repair", "protect --update"] {
        let run = folder.tuff(&format!("{verb} a"));
        run.ends(3, "made by a newer tuff (sidecar version 3)");
        assert!(folder.files() == files, "{verb}");
    }
}
