//! Two things that want one name.

use super::support::{Work, archive_of, member};
use crate::common::{Run, shell};

fn sh(work: &Work, script: &str) -> Run {
    shell(&work.path("."), script)
}

#[test]
#[cfg(unix)]
fn a_stored_file_or_link_is_never_replaced_or_passed_through() {
    let work = Work::new();
    work.write("n", "precious");
    work.write("y/n/k", "inner");
    sh(&work, "cd y; tuff pack -o ../a.tuff ../n n").ends(2, "already stored");
    work.tuff("unpack a.tuff -C out", 0);
    assert_eq!(work.read("out/n"), b"precious");
    sh(&work, "ln -s y/n l; tuff pack -o b.tuff l l/k").ends(2, "l/k: skipped");
}

#[test]
fn a_link_chosen_alone_gets_the_latest_data_before_it() {
    let work = Work::new();
    work.write("d/a", "first");
    let script = "ln d/a d/b; ln d/a d/c; tuff pack -o - d > j.tuff
                  printf second > d/a; tuff pack -o - d >> j.tuff";
    sh(&work, script).ok();
    work.tuff("unpack j.tuff -C out d/b d/c", 0);
    assert_eq!([work.read("out/d/b"), work.read("out/d/c")], [b"second"; 2]);
    assert!(!work.has("out/d/a"));
}

#[test]
fn no_member_replaces_its_own_archive() {
    let work = Work::new();
    let archive = archive_of(&[member(b'0', "a.tuff", b"member"), member(b'0', "b", b"")]);
    work.write("a.tuff", &archive);
    work.tuff("unpack -f a.tuff", 2).says("the archive itself");
    assert!(work.read("a.tuff") == archive && work.has("b"));
}

#[test]
fn another_name_of_the_older_archive_is_packed() {
    let work = Work::new();
    work.write("d/kept", "older archive");
    sh(&work, "ln d/kept a.tuff; tuff pack -f -o a.tuff d").ok();
    assert_eq!(work.tuff("list a.tuff", 0).lines(), ["d/", "d/kept"]);
}
