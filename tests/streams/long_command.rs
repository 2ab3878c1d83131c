//! `--long` on the command line.

use super::Folder;
use super::long::versions;
use crate::common::{have, noise};

fn listed(folder: &Folder, args: &str, stdin: &[u8]) -> serde_json::Value {
    let output = folder.pipe(&format!("-l --json {args}"), stdin).ok();
    serde_json::from_slice::<serde_json::Value>(&output).unwrap()[0].take()
}

#[test]
fn the_size_needs_its_equals_sign() {
    let folder = Folder::with(&[("a", b"ash"), ("1M", b"ash")]);
    for (args, name, window) in [
        ("--long a", "a.tuff", 256 << 20),
        ("--long 1M", "1M.tuff", 256 << 20),
        ("-f --long=100M a", "a.tuff", 96 << 20),
    ] {
        folder.tuff(args).ok();
        assert_eq!(listed(&folder, name, b"")["long_window"], window);
    }
    assert_eq!(folder.tuff("--long -dc a.tuff").ok(), b"ash");
    for (args, words) in [
        ("--long=lots a", "expected a size"),
        ("--long= a", "expected a size"),
        ("--long=27 a", "from 64 KiB to 32 GiB"),
        ("--long=1T a", "from 64 KiB to 32 GiB"),
        ("--long 1G a", "write --long=1G"),
        ("pack -o b --long 1G a", "write --long=1G"),
        ("--long -Z a", "drop --long or -Z"),
    ] {
        folder.tuff(args).ends(1, words);
    }
}

#[test]
fn the_listing_gives_the_least_memory_that_decodes() {
    let folder = Folder::with(&[("a", &versions(400_000, 3, 1))]);
    folder.tuff("--long=1M -1 -b 32K a").ok();
    let listing = String::from_utf8(folder.tuff("-l a.tuff").ok()).unwrap();
    assert!(listing.contains("long window: 1.0 MiB\n  memory to decode: "));
    let memory = listed(&folder, "a.tuff", b"")["decode_memory"].take();
    let piped = listed(&folder, "-", &folder.read("a.tuff"));
    assert_eq!(piped["decode_memory"], memory);
    let test = |limit: u64| folder.tuff(&format!("-t --memory {limit} a.tuff"));
    test(memory.as_u64().unwrap()).ok();
    test(memory.as_u64().unwrap() - 1).ends(1, "raise --memory");
}

#[test]
fn a_protected_file_is_read_in_ranges_and_repaired() {
    let data = versions(100_000, 4, 2);
    let folder = Folder::with(&[("a", &data)]);
    folder.tuff("--long -p --verify -b 16K a").ok();
    let whole = folder.read("a.tuff");
    let mut damaged = whole.clone();
    damaged[5000..5400].fill(0);
    std::fs::write(folder.join("a.tuff"), damaged).unwrap();
    let range = folder.tuff("-d --range 290000:70000 a.tuff").ends(0, "");
    assert!(range.stdout == data[290_000..360_000]);
    folder.tuff("verify a.tuff").ends(4, "");
    folder.tuff("repair a.tuff").ends(0, "");
    assert!(folder.read("a.tuff") == whole);
}

#[test]
fn only_a_terminal_gets_the_hint_and_only_where_it_would_pay() {
    let (twice, once) = (noise(1_500_000, 1).repeat(2), noise(3_000_000, 2));
    let folder = Folder::with(&[("twice", &twice), ("once", &once)]);
    folder.tuff("-1 twice").ok();
    if !have("script") {
        return;
    }
    for (args, hints) in [
        ("-1 -o hinted twice", 1),
        ("pack -1 -fo out twice", 1),
        ("-1 -fo out once", 0),
        ("-1 -qfo out twice", 0),
        ("pack -1 -qfo out twice", 0),
        ("-1 --long -fo out twice", 0),
    ] {
        let screen = folder.sh(&format!("script -qec 'tuff {args}' /dev/null"));
        let screen = String::from_utf8(screen.ok()).unwrap();
        assert_eq!(screen.matches("--long would").count(), hints, "{args}");
    }
    assert!(folder.read("hinted") == folder.read("twice.tuff"));
}
