//! Slips on the command line are refused before any work is done, and files of those names still work.

use super::Folder;

#[test]
fn a_misplaced_or_misspelt_verb_compresses_nothing() {
    let folder = Folder::with(&[("a", b"data")]);
    for (args, advice) in [
        ("-f repair a", "a verb goes first, as in `tuff repair ...`"),
        ("-p pack a", "a verb goes first, as in `tuff pack ...`"),
        ("repiar a", "did you mean `tuff repair`?"),
        ("--rm verfy a", "did you mean `tuff verify`?"),
        ("help", "did you mean `tuff --help`?"),
    ] {
        folder.tuff(args).ends(1, advice);
        assert_eq!(folder.names(), "a", "{args}");
    }
}

#[test]
fn a_percentage_without_its_equals_sign_protects_nothing() {
    let folder = Folder::with(&[("a", b"data")]);
    for (args, percent) in [
        ("--protect 20 a", "20"),
        ("-p 2.5% a", "2.5%"),
        ("-p10 a", "10"),
        ("-p25 a", "25"),
        ("protect --protect 20 a", "20"),
        ("pack -o b -p 20 a", "20"),
    ] {
        let advice = format!("write --protect={percent}");
        folder.tuff(args).ends(1, &advice);
        assert_eq!(folder.names(), "a", "{args}");
    }
}

#[test]
fn files_named_like_mistakes_are_worked_on() {
    let folder = Folder::with(&[("repair", b"1"), ("20", b"2"), ("-p25", b"3")]);
    for args in ["-p9 repair", "-p 20", "-- -p25"] {
        folder.tuff(args).ok();
    }
    folder.sh("mkdir d && mv repair 20 d").ok();
    folder.tuff("pack -o b -C d -p 20").ok();
    folder.tuff("-d repair -p 20").ok();
    assert_eq!([folder.read("repair"), folder.read("20")], [b"1", b"2"]);
    folder.tuff("-f packs 20").ends(1, "packs: No such file");
    folder
        .tuff("-f -- verify 20")
        .ends(1, "verify: No such file");
}

#[test]
fn an_archive_decompressed_onto_its_folder_points_to_unpack() {
    let folder = Folder::with(&[]);
    folder.sh("mkdir d && tuff pack -o d.tuff d").ok();
    folder.tuff("-df d.tuff").ends(1, "use `tuff unpack`");
}

#[test]
fn only_decompressing_onto_a_folder_points_to_unpack() {
    let folder = Folder::with(&[("a", b"data"), ("d/b", b"")]);
    folder.tuff("-p a").ok();
    for args in [
        "-o d a",
        "pack -o d a",
        "repair -o d a.tuff",
        "damage --ber 0.1 -o d a",
        "bench --svg d a",
    ] {
        let run = folder.tuff(args).ends(1, "is a folder");
        assert!(!run.stderr.contains("unpack"), "{args}");
    }
}

#[test]
fn a_level_of_two_digits_is_its_last_with_a_note() {
    let folder = Folder::with(&[("a", &crate::common::text(9000, 1))]);
    for (typed, level) in [("-19", "-9"), ("-11", "-1"), ("-k12f", "-2")] {
        for verb in ["-c", "pack -o -"] {
            let typed = typed.replace('k', if verb == "-c" { "k" } else { "" });
            let note = format!("is taken as {level}; the top level is -9");
            let run = folder.tuff(&format!("{verb} {typed} a")).ends(0, &note);
            assert!(run.stdout == folder.tuff(&format!("{verb} {level} a")).ok());
        }
    }
    for args in ["-q19 a", "-c -T12 -b16K a", "-S -19 a", "-c -19 -3 a"] {
        folder.tuff(args).ok();
    }
    folder.tuff("-dc -19 a.tuff").ok();
}

#[test]
fn a_stray_h_says_that_nothing_was_done() {
    let folder = Folder::with(&[("d/a", b"data")]);
    for args in ["-o b -h d", "-vho b d", "-o - d -h"] {
        let run = folder.tuff(&format!("pack {args}"));
        let run = run.ends(1, "nothing was written").ends(1, "--dereference");
        assert!(run.stdout.is_empty());
    }
    for args in ["unpack -h b", "list -vh b", "-lh b"] {
        let run = folder.tuff(args).ends(0, "nothing was done");
        assert!(String::from_utf8_lossy(&run.stdout).contains("Usage:"));
    }
    for args in ["-h", "pack -h", "man -h", "pack -o b --help d"] {
        assert!(String::from_utf8_lossy(&folder.tuff(args).ok()).contains("Usage:"));
    }
    assert_eq!(folder.names(), "d");
}

#[test]
fn the_right_spelling_is_named() {
    let folder = Folder::with(&[("a", b"data")]);
    for (args, advice) in [
        ("--level=9 a", "`-9`"),
        ("pack -o b --level 9 a", "`-9`"),
        ("-20 a", "-1 to -9"),
        ("--ultra -22 a", "the top level is -9"),
        ("-p=10 a", "write --protect=10"),
        ("pack -o b -vp=5 a", "write --protect=5"),
        ("protect -p=10 a", "write --protect=10"),
        ("repair --salvage a", "`tuff -d --salvage FILE`"),
        ("verify --salvage a", "`tuff -t --salvage FILE`"),
        ("unpack -o out a", "-C DIR"),
        ("unpack a --output=out", "-C DIR"),
        ("--undo a", "--undo is an option of `tuff repair`"),
    ] {
        folder.tuff(args).ends(1, advice);
        assert_eq!(folder.names(), "a", "{args}");
    }
}

#[test]
fn a_folder_in_the_place_of_a_member_points_to_its_option() {
    let folder = Folder::with(&[("d/a", b"data")]);
    folder.sh("tuff pack -o b d && rm -r d && mkdir x.y").ok();
    for name in ["out", "new.d/", "x.y"] {
        let advice = format!("`-C {name}`");
        folder.tuff(&format!("unpack b {name}")).ends(1, &advice);
    }
    for args in ["unpack b a.txt", "unpack -C x.y b out", "list b out"] {
        let run = folder.tuff(args).ends(1, "matches no member");
        assert!(!run.stderr.contains("-C"), "{args}");
    }
    folder.tuff("unpack b d").ok();
}

#[test]
#[cfg(unix)]
fn links_named_untuff_and_tuffcat_decompress() {
    let folder = Folder::with(&[("list.tuff", &super::packed(b"data"))]);
    for name in ["untuff", "tuffcat"] {
        std::os::unix::fs::symlink(crate::common::TUFF, folder.join(name)).unwrap();
    }
    assert_eq!(folder.sh("./tuffcat list").ok(), b"data");
    assert_eq!(folder.sh("./untuff < list.tuff").ok(), b"data");
    folder
        .sh("./untuff -t list && ./untuff --rm list.tuff")
        .ok();
    assert_eq!(folder.names(), "list tuffcat untuff");
    assert_eq!(folder.read("list"), b"data");
}
