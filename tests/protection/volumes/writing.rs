//! How a set is cut, and what a failure leaves.

use super::{PLAIN, PROTECTED, SPARED, Work, made};
use crate::common::{self, noise};

#[test]
fn no_file_is_too_large_and_the_volumes_join_to_an_ordinary_file() {
    for options in [PLAIN, PROTECTED, SPARED] {
        for length in [0, 300_000] {
            let (work, original) = made(options, length);
            let files = work.files();
            assert!(files.values().all(|bytes| bytes.len() <= 100 << 10));
            let volumes = files.iter().filter(|(name, _)| !name.contains("spare"));
            let lengths = Vec::from_iter(volumes.map(|(_, bytes)| bytes.len()));
            assert_eq!(lengths.len() > 2, length > 0);
            let (_, full) = lengths.split_last().unwrap();
            assert!(full.iter().all(|&it| it == lengths[0] && it % 4096 == 0));
            assert!(work.sh("cat a.tuff.0* | tuff -d").ok() == original);
            assert!(work.tuff("-dc a.tuff.001").ok() == original);
            let report = String::from_utf8(work.tuff("verify a.tuff").ok()).unwrap();
            assert_eq!(report.contains("not protected"), options == PLAIN);
        }
    }
}

#[test]
fn a_stream_may_end_anywhere_in_its_last_volume() {
    for length in (7940..8080).step_by(7).chain([7999, 8000, 8001]) {
        let (work, original) = made("--volume-size 4K", length);
        assert!(work.tuff("-dc a.tuff").ok() == original, "{length}");
        let last = work.names().pop().unwrap();
        work.remove(&last);
        work.tuff("-t a.tuff")
            .ends(3, &format!("{last}: is missing"));
    }
}

#[test]
fn a_pipe_and_any_number_of_threads_give_the_same_set() {
    let (work, original) = made(SPARED, 300_000);
    let piped = Work::with(&[]);
    let line = format!("--stages store -b 64K -T1 --verify {SPARED} -o a.tuff");
    common::run(&piped.path(""), &Vec::from_iter(line.split(' ')), &original).ok();
    assert!(piped.files() == work.files());
}

#[test]
fn a_set_may_have_more_volumes_than_three_digits_or_the_descriptors_allow() {
    let original = noise(4_200_000, 1);
    let work = Work::with(&[("a", &original)]);
    let script = "ulimit -n 40; tuff --stages store --volume-size 4K a && tuff -dc a.tuff.1001";
    assert!(work.sh(script).ok() == original);
    work.remove("a.tuff.1000");
    work.tuff("-t a.tuff").ends(3, "a.tuff.1000: is missing");
}

#[test]
#[cfg(unix)]
fn options_that_cannot_work_are_refused_before_anything_is_written() {
    let work = Work::with(&[("a", b"ash")]);
    for (line, message) in [
        ("-c --volume-size 1M a", "name them with -o"),
        ("--volume-size 1M", "name them with -o"),
        ("pack -o - --volume-size 1M a", "name them with -o"),
        ("-o /dev/null --volume-size 1M a", "name them with -o"),
        ("--volume-size 4095 a", "4K or more"),
        ("--volume-size 8K --spare-volumes 1 a", "16K or more"),
        ("--volume-size 1M --spare-volumes 256 a", "up to 255"),
        ("--spare-volumes 1 a", "--volume-size"),
        ("-Z --volume-size 1M a", "drop --volume-size"),
    ] {
        work.tuff(line).ends(1, message);
        assert_eq!(work.names(), ["a"]);
    }
}

#[test]
#[cfg(unix)]
fn an_older_set_goes_entirely_or_stays_entirely() {
    let (work, _) = made(SPARED, 500_000);
    work.write("a", &noise(150_000, 2));
    let older = work.files();
    work.tuff(&format!("{PLAIN} a")).ends(1, "already exists");
    (work.sh(&format!("ulimit -f 20; tuff -f {PLAIN} a"))).ends(1, "a.tuff.001: File too large");
    for fault in ["sync=5", "make=a.tuff.003.old"] {
        work.tuff_on(fault, &format!("-f {PLAIN} a")).ends(1, "");
    }
    (work.tuff(&format!("-f {PLAIN} -o a.tuff a.tuff.004"))).ends(1, "is the input itself");
    assert!(work.files() == older);

    work.tuff(&format!("-rf {PLAIN} --rm .")).ok();
    assert_eq!(work.names(), ["a.tuff.001", "a.tuff.002"]);
    assert!(work.tuff("-dc a").ok() == older["a"]);
}

#[test]
fn a_set_that_cannot_be_named_is_taken_back() {
    let work = Work::with(&[("a", &noise(300_000, 1))]);
    (work.tuff_on("make=a.tuff.spare2", &format!("--rm {SPARED} a"))).ends(1, "a.tuff.spare2");
    assert_eq!(work.names(), ["a"]);
}

#[test]
#[cfg(unix)]
fn a_file_that_grows_too_large_is_told_of_the_option() {
    let work = Work::with(&[("a", &noise(100_000, 1))]);
    for line in ["a", "pack -o a.tuff a"] {
        (work.sh(&format!("ulimit -f 20; tuff {line}"))).ends(1, "--volume-size 4G");
    }
}

#[test]
fn pack_leaves_out_the_set_that_it_writes_and_the_one_that_it_replaces() {
    let work = Work::with(&[("t/a", &noise(400_000, 1)), ("t/z/b", b"ash")]);
    for _ in 0..2 {
        let line = "pack -qf -T1 -b 16K --volume-size 64K --verify -o t/z/t.tuff t";
        work.tuff(line).ok();
        assert_eq!(work.tuff("list t/z/t.tuff").ok(), b"t/\nt/a\nt/z/\nt/z/b\n");
    }
}

#[test]
fn an_archive_that_lacks_data_does_not_replace_an_older_set() {
    let work = Work::with(&[("t/a", &noise(150_000, 1))]);
    let line = format!("pack -f {PLAIN} -o t.tuff t");
    work.tuff(&line).ok();
    let older = work.read("t.tuff.001");
    (work.tuff_on("dead=t/a:4096:512", &line)).ends(1, "that is t.tuff.partial");
    assert!(work.read("t.tuff.001") == older);
    assert_eq!(work.tuff("list t.tuff.partial.002").stdout, b"t/\nt/a\n");
}
