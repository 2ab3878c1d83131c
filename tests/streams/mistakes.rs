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
