//! What is different on Windows: names, paths, wildcards, links and read-only files.

use super::support::{Work, archive_of, compressed, file, finish, member, skipped};
use super::trees::{assert_same, snapshot};
use crate::common::{noise, system, text};
use std::fs;

fn set_read_only(work: &Work, name: &str) {
    let mut permissions = work.path(name).metadata().unwrap().permissions();
    permissions.set_readonly(true);
    fs::set_permissions(work.path(name), permissions).unwrap();
}

#[test]
fn everything_comes_back_also_over_itself() {
    let work = Work::new();
    work.write("t/text", text(20_000, 1));
    work.write("t/день/empty", "");
    work.write(
        format!("t/{0}/{0}/{0}", "é".repeat(110)),
        "past 260 letters",
    );
    work.write("t/locked", "read-only");
    set_read_only(&work, "t/locked");
    fs::hard_link(work.path("t/text"), work.path("t/twin")).unwrap();
    fs::create_dir(work.path("t/void")).unwrap();
    work.tuff("pack -o a.tuff t", 0).is_silent();
    for line in ["unpack a.tuff -C out", "unpack -f a.tuff -C out"] {
        work.tuff(line, 0).is_silent();
        assert_same(&snapshot(&work.path("out/t")), &snapshot(&work.path("t")));
    }
}

#[test]
fn no_name_leads_to_a_drive_a_stream_a_device_or_a_parent() {
    for force in ["", " -f"] {
        let work = Work::new();
        work.write("outside/kept", "kept");
        work.write("out/plain", "mine");
        let outside = work.path("outside").join("kept").display().to_string();
        let before = snapshot(&work.path("outside"));
        let names = [
            r"..\outside\kept",
            r"a\..\..\outside\kept",
            ".. /outside/kept",
            "..../outside/kept",
            &outside,
            &outside.replace('\\', "/"),
            r"\\?\C:\tuff-test",
            r"\\host\share\a",
            "C:kept",
            "plain:stream",
            "plain::$DATA",
            "plain.",
            "plain ",
            "NUL",
            "con/aux.c",
            "COM1",
        ];
        let members = names.map(|name| file(name, b"new"));
        work.pipe(&format!("unpack - -C out{force}"), &archive_of(&members), 2)
            .says("(16 of the members do)");
        assert_same(&snapshot(&work.path("outside")), &before);
        assert_eq!(work.read("out/plain"), b"mine");
        let made = work
            .names("out")
            .into_iter()
            .map(|name| format!("out/{name}"));
        let is_new = |name: &String| work.path(name).is_file() && work.read(name) == b"new";
        assert_eq!(made.filter(is_new).count(), names.len());
        assert!(work.has("out/_con/_aux.c") && work.has("out/plain\u{f03a}stream"));
    }
}

#[test]
fn a_member_never_replaces_one_that_has_the_same_name_only_here() {
    for [first, second] in [["Make", "make"], ["aux.c", "_aux.c"], ["a\u{f03a}", "a:"]] {
        let work = Work::new();
        let archive = archive_of(&[file(first, b"first"), file(second, b"second")]);
        work.pipe("unpack -f - -C out", &archive, 2)
            .says("which is a member too");
        let names = work.names("out");
        assert_eq!(names.len(), 1);
        assert_eq!(work.read(format!("out/{}", names[0])), b"first");
    }
}

#[test]
fn a_short_name_leads_to_no_other_file_or_folder() {
    let work = Work::new();
    work.write("out/a long name.txt", "mine");
    work.write("out/a long folder/kept", "mine");
    let [short, folder] =
        ["out/a long name.txt", "out/a long folder"].map(|it| system::short_name(&work.path(it)));
    if !short.contains('~') {
        return skipped("the temporary folder has no short names");
    }
    let members = [
        file(&short, b"new"),
        file(&format!("{folder}/kept"), b"new"),
        file("b~1", b"new"),
    ];
    work.pipe("unpack -f - -C out", &archive_of(&members), 1)
        .says("is the short name");
    assert_eq!(
        ["out/a long name.txt", "out/a long folder/kept"].map(|it| work.read(it)),
        [b"mine"; 2]
    );
    assert_eq!(work.read("out/b~1"), b"new");
}

#[test]
fn a_link_or_a_fifo_that_cannot_be_made_costs_only_itself() {
    let work = Work::new();
    let members = [
        member(b'2', "way", b"d"),
        member(b'6', "fifo", b""),
        file("d/a", b"ash"),
    ];
    let outcome = work.pipe("unpack -", &archive_of(&members), 2);
    assert_eq!(work.read("d/a"), b"ash");
    outcome.says("fifo: skipped");
    match system::can_make_symlinks() {
        true => assert_eq!(work.read("way/a"), b"ash"),
        false => assert!(outcome.says("way: skipped").stdout.is_empty() && !work.has("way")),
    }
    let remote = archive_of(&[member(b'2', "far", b"//host/share")]);
    work.pipe("unpack -", &remote, 1).says("another machine");
}

#[test]
fn paths_and_patterns_may_have_backslashes_and_a_drive() {
    let work = Work::new();
    for name in ["t/sub/a", "t/sub/b.o", "t/c"] {
        work.write(name, name);
    }
    work.tuff(r"pack -o a.tuff --exclude sub\*.o t\sub .\t\c", 0);
    assert_eq!(
        work.tuff("list a.tuff", 0).lines(),
        ["t/c", "t/sub/", "t/sub/a"]
    );
    assert_eq!(work.tuff(r"unpack -O a.tuff t\sub\a", 0).stdout, b"t/sub/a");

    let whole = std::path::absolute(work.path("t/c")).unwrap();
    let mut pack = work.command("pack -o b.tuff");
    finish(pack.arg(&whole), b"", 0);
    let stored = whole.display().to_string()[3..].replace('\\', "/");
    assert_eq!(work.tuff("list b.tuff", 0).lines(), [stored]);
}

#[test]
fn wildcards_stand_for_files_but_not_in_members_or_options() {
    let work = Work::new();
    for name in ["a.txt", "B.TXT", "-c.txt", "d/e.txt", "d/f.o", "g.o"] {
        work.write(name, name);
    }
    work.tuff("*.txt", 0).is_silent();
    assert!(["a.txt.tuff", "B.TXT.tuff", "-c.txt.tuff"].map(|name| work.has(name)) == [true; 3]);
    assert_eq!(work.tuff("-dc ?.txt.tuff", 0).stdout, b"B.TXTa.txt");
    work.tuff(r"protect *\*.o", 0);
    work.tuff(r"verify d\f.*o", 0);
    work.tuff("*.none", 1).says("*.none");

    work.tuff("pack -o z.tuff -C d --exclude *.tpar *", 0);
    assert_eq!(work.tuff("list z.tu*", 0).lines(), ["e.txt", "f.o"]);
    assert_eq!(work.tuff("unpack -O z.tuff *.o", 0).stdout, b"d/f.o");
}

#[test]
fn pipes_are_binary() {
    let work = Work::new();
    let data = [b"a\r\nb\n\x1a\0\r", &noise(300_000, 1)[..]].concat();
    let packed = work.pipe("-p", &data, 0).stdout;
    assert!(tuff::decompress(&packed).unwrap() == data);
    assert!(work.pipe("-d", &packed, 0).stdout == data);
    work.pipe("-d -o NUL", &packed, 0).is_silent();
    assert!(work.names(".").is_empty());
    assert!(
        tuff::decompress(&work.tuff("NUL", 0).stdout)
            .unwrap()
            .is_empty()
    );
}

#[test]
fn a_file_that_is_open_or_read_only_is_replaced() {
    let work = Work::new();
    work.write("a", "new");
    for name in ["open", "locked"] {
        work.write(name, "old");
    }
    set_read_only(&work, "locked");
    let held = fs::File::open(work.path("open")).unwrap();
    for name in ["open", "locked"] {
        work.tuff(&format!("-f -o {name} a"), 0).is_silent();
        assert_eq!(tuff::decompress(&work.read(name)).unwrap(), b"new");
    }
    drop(held);
    assert_eq!(work.names("."), ["a", "locked", "open"]);
}

#[test]
fn stdout_may_be_a_file_that_is_written_or_appended_to() {
    let work = Work::new();
    let data = [vec![0; 2 << 20], noise(5000, 1), vec![0; 9000]].concat();
    work.write("a.tuff", compressed(&data));
    for (name, appends) in [("written", false), ("appended", true)] {
        let mut options = fs::File::options();
        let file = options
            .create(true)
            .write(true)
            .append(appends)
            .open(work.path(name));
        let status = work
            .command("-dc a.tuff a.tuff")
            .stdout(file.unwrap())
            .status();
        assert!(
            status.unwrap().success() && work.read(name) == data.repeat(2),
            "{name}"
        );
    }
    let same = fs::File::options().append(true).open(work.path("a.tuff"));
    let refused = work
        .command("-dc a.tuff")
        .stdout(same.unwrap())
        .output()
        .unwrap();
    assert!(String::from_utf8_lossy(&refused.stderr).contains("is the input itself"));
}

#[test]
fn a_copy_named_tuffcat_decompresses() {
    let work = Work::new();
    fs::copy(crate::common::TUFF, work.path("TuffCat.exe")).unwrap();
    let mut command = std::process::Command::new(work.path("TuffCat.exe"));
    assert_eq!(
        finish(&mut command, &compressed(b"data"), 0).stdout,
        b"data"
    );
}
