//! The golden files, as `README.md` beside this file describes them.

use crate::common::{self, Run, capture, faults, shell, system};
use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

pub fn path(name: &str) -> PathBuf {
    // A build for Wine has no drive in this path.
    let project = std::path::absolute(env!("CARGO_MANIFEST_DIR")).unwrap();
    project.join("tests/golden").join(name)
}

fn names_in(folder: &str) -> BTreeSet<String> {
    let entries = path(folder).read_dir().unwrap();
    let names = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap());
    names.collect()
}

pub struct Case {
    pub name: String,
    pub bytes: Vec<u8>,
    /// The rest of its row.
    pub expected: String,
}

/// The files of a folder, which must match its rows one for one.
pub fn cases(folder: &str) -> Vec<Case> {
    let case = |row: &str| {
        let (name, expected) = row.split_once(' ').unwrap();
        Case {
            name: name.into(),
            bytes: fs::read(path(folder).join(name)).unwrap(),
            expected: expected.trim().into(),
        }
    };
    let rows = fs::read_to_string(path(folder).with_extension("txt")).unwrap();
    let cases = Vec::from_iter(rows.lines().map(case));
    let listed = BTreeSet::from_iter(cases.iter().map(|case| case.name.clone()));
    assert_eq!(listed, names_in(folder));
    cases
}

pub fn digest(bytes: &[u8]) -> String {
    blake3::hash(bytes).to_hex()[..32].into()
}

/// A folder that holds the `tree` of the golden archive, less what the sidecars do not cover.
pub fn protected_tree() -> tempfile::TempDir {
    let work = unpacked("archive.tuff");
    shell(work.path(), "rm -f tree/notes/fifo tree/notes/holes").ok();
    work
}

fn unpacked(name: &str) -> tempfile::TempDir {
    let work = tempfile::tempdir().unwrap();
    let archive = fs::read(path("decode").join(name)).unwrap();
    let run = common::run(work.path(), &["unpack", "-"], &archive);
    // The file system may have no extended attributes, and Windows has no FIFO and may have no link.
    let is_allowed = |line: &str| {
        let is_skipped = |name: &str| line.contains(&format!("{name}: skipped"));
        line.contains("not kept")
            || cfg!(windows) && (is_skipped("fifo") || line.contains("extended attributes"))
            || !system::can_make_symlinks() && is_skipped("link")
    };
    let is_explained = run.code == 2 && run.stderr.lines().all(is_allowed);
    assert!(run.code == 0 || is_explained, "{}", run.stderr);
    work
}

/// Where the golden tree cannot have its link, no sidecar of it can find it whole.
pub fn lacks_link(protected: &str) -> bool {
    protected == "tree" && !system::can_make_symlinks()
}

/// Asserts the status of `verify --json`, or else that only the link is missing.
#[track_caller]
fn assert_whole(run: Run, protected: &str, code: i32) {
    if !lacks_link(protected) {
        run.ends(code, "");
        return;
    }
    let report = serde_json::from_slice::<serde_json::Value>(&run.ends(4, "").stdout).unwrap();
    let files = report[0]["files"].as_array().unwrap().iter();
    assert!(
        files.map(|file| &file["name"]).eq(["tree/link"]),
        "{report}"
    );
}

#[test]
fn these_decode_with_every_set_of_kernels() {
    for case in cases("decode") {
        for kernels in ["scalar", "avx2", ""] {
            let mut command = common::tuff();
            let original = capture(command.env("TUFF_SIMD", kernels).arg("-d"), &case.bytes).ok();
            assert_eq!(digest(&original), case.expected, "{} {kernels}", case.name);
        }
    }
}

#[test]
fn these_repair_byte_for_byte() {
    for name in names_in("repair") {
        let [damaged, whole] = ["repair", "decode"].map(|f| fs::read(path(f).join(&name)).unwrap());
        let run = |args: &[&str]| common::run(Path::new("."), args, &damaged);
        run(&["verify", "-"]).ends(4, "");
        assert!(run(&["repair", "-"]).ends(0, "").stdout == whole, "{name}");
        let original = run(&["-d"]).ends(0, "repaired").stdout;
        assert!(original == tuff::decompress(&whole).unwrap(), "{name}");
    }
}

#[test]
fn these_fail_with_the_error_named() {
    for case in cases("fail") {
        let (variant, rest) = case.expected.split_once(' ').unwrap();
        let (code, words) = rest.trim().split_once(' ').unwrap();
        let error = format!("{:?}", tuff::decompress(&case.bytes).unwrap_err());
        assert!(error.starts_with(variant), "{}: {error}", case.name);
        common::run(Path::new("."), &["-t"], &case.bytes).ends(code.parse().unwrap(), words);
    }
}

#[test]
fn the_archives_list_and_unpack() {
    for name in ["archive.tuff", "archive-protected.tuff"] {
        let listing = common::run(&path("decode"), &["list", "-v", name], b"").ok();
        assert_eq!(
            String::from_utf8(listing).unwrap(),
            include_str!("archive.txt")
        );

        let work = unpacked(name);
        let at = |name: &str| work.path().join("tree").join(name);
        if system::can_make_symlinks() {
            assert_eq!(fs::read(at("link")).unwrap(), b"ash\n");
        }
        let [short, twin] = ["notes/short", "twin"].map(at);
        assert_eq!(system::inode(&short), system::inode(&twin));
        assert!(fs::read(twin).unwrap() == b"ash\n" && at("notes/empty").is_dir());
        #[cfg(unix)]
        {
            use std::os::unix::fs::FileTypeExt;
            assert_eq!(system::mode(&short), 0o600);
            assert!(at("notes/fifo").metadata().unwrap().file_type().is_fifo());
        }
        let mut holes = vec![0; 1 << 18];
        holes[1 << 16..][..6].copy_from_slice(b"island");
        assert!(fs::read(at("notes/holes")).unwrap() == holes);
    }
}

#[test]
fn these_sidecars_restore_their_data() {
    for case in cases("sidecar") {
        let work = protected_tree();
        let (protected, text) = (&case.expected, work.path().join("tree/text"));
        let sidecar = work.path().join(format!("{protected}.tpar"));
        fs::write(&sidecar, &case.bytes).unwrap();
        let tuff = |verb: &str| common::run(work.path(), &[verb, protected, "--json"], b"");
        let is_damaged = case.name.contains("damaged");
        assert_whole(tuff("verify"), protected, if is_damaged { 4 } else { 0 });

        let whole = fs::read(&text).unwrap();
        fs::write(&text, faults::apply(&whole, "zero=700:900 flips=1", 1)).unwrap();
        if protected == "tree" {
            shell(work.path(), "rm -f tree/link; rmdir tree/notes/empty").ok();
        }
        tuff("repair").ends(lacks_link(protected).into(), "");
        assert_whole(tuff("verify"), protected, 0);
        assert!(fs::read(&text).unwrap() == whole, "{}", case.name);
        let intact = path("sidecar").join(case.name.replace("-damaged", ""));
        assert!(fs::read(sidecar).unwrap() == fs::read(intact).unwrap());
    }
}

#[test]
fn these_sidecars_of_version_2_restore_their_data_and_can_be_updated() {
    for case in cases("collection") {
        let work = protected_tree();
        fs::write(work.path().join("parity"), &case.bytes).unwrap();
        let run = |script: &str| {
            let script = script.replace("PATH", &format!("--sidecar parity {}", case.expected));
            shell(work.path(), &script)
        };
        let read = |name: &str| fs::read(work.path().join(name)).unwrap();
        let whole = ["tree/twin", "tree/notes/run"].map(read);
        let check =
            |verb: &str| assert_whole(run(&format!("tuff {verb} --json PATH")), &case.expected, 0);
        check("verify");
        run("rm -f tree/twin tree/notes/run tree/link; tuff verify PATH").ends(4, "");
        let repair = run("tuff repair PATH");
        match lacks_link(&case.expected) {
            true => drop(repair.ends(1, "tree/link")),
            false => drop(repair.ok()),
        }
        check("verify");
        assert_eq!(["tree/twin", "tree/notes/run"].map(read), whole);
        assert!(read("parity") == case.bytes, "{}", case.name);
        run("echo new > tree/new; tuff protect --update PATH && rm tree/new").ok();
        run("tuff repair PATH").ok();
        assert_eq!(read("tree/new"), b"new\n");
    }
}

#[test]
fn these_undo_records_put_back_what_was_there() {
    for case in cases("undo") {
        let work = protected_tree();
        let (former, protected) = case.expected.split_once(' ').unwrap();
        fs::write(work.path().join(format!("{protected}.tundo")), &case.bytes).unwrap();
        common::run(work.path(), &["repair", "--undo", protected], b"").ok();
        let text = work.path().join("tree/text");
        assert_eq!(digest(&fs::read(&text).unwrap()), former, "{}", case.name);
        assert_eq!(common::modified(&text).as_secs(), 1_000_000_000);
    }
}

#[test]
fn the_flawed_archive_names_its_flaws() {
    let (work, archive) = (
        tempfile::tempdir().unwrap(),
        path("decode/archive-flawed.tuff"),
    );
    let run = common::run(work.path(), &["unpack".as_ref(), archive.as_path()], b"");
    run.ends(3, "t/a: 512 bytes could not")
        .ends(3, "t/c: 512 bytes could not");
    assert_eq!(fs::read(work.path().join("t/b")).unwrap(), b"whole\n");
}
