//! Damaged archives: only what the damage touched is lost, and wrong bytes never get a name.

use std::ops::Range;

use super::support::many_files;
use super::support::{Outcome, Work, archive_of, compressed, member};
use super::trees::{assert_same, snapshot};
use crate::common::{noise, run_on};

const BLOCK: usize = 16 << 10;
const PACK: &str = "pack --stages store -b 16K -o - t";

/// Where each file's headers and data lie in the tar stream.
fn places(work: &Work, archive: &[u8]) -> Vec<(String, Range<usize>)> {
    let stream = work.pipe("-d", archive, 0).stdout;
    let mut reader = tar::Archive::new(&stream[..]);
    let (mut places, mut start) = (Vec::new(), 0);
    for entry in reader.entries().unwrap().map(Result::unwrap) {
        let end = (entry.raw_file_position() + entry.size()) as usize;
        if entry.size() > 0 {
            places.push((entry.path().unwrap().display().to_string(), start..end));
        }
        start = end.next_multiple_of(512);
    }
    places
}

/// Spoils the middle of these blocks. The frame adds too little to a block to move that far.
fn spoil(archive: &[u8], blocks: &[usize]) -> Vec<u8> {
    let mut damaged = archive.to_vec();
    blocks
        .iter()
        .for_each(|block| damaged[block * BLOCK + BLOCK / 2] ^= 1);
    damaged
}

/// Salvages from a file and from a pipe, each into a fresh `out`.
fn salvage_both_ways(work: &Work, damaged: &[u8], check: impl Fn(&Outcome)) {
    work.write("damaged.tuff", damaged);
    for input in ["damaged.tuff", "-"] {
        let _ = std::fs::remove_dir_all(work.path("out"));
        check(&work.pipe(&format!("unpack --salvage {input} -C out"), damaged, 3));
    }
}

#[track_caller]
fn assert_restored_if(work: &Work, name: &str, survives: bool) {
    assert!(
        std::fs::read(work.path("out").join(name)).ok() == survives.then(|| work.read(name)),
        "{name}"
    );
}

#[test]
fn exactly_the_members_in_lost_blocks_are_lost_and_named() {
    let work = Work::new();
    many_files(&work);
    work.write("t/d1/large", noise(70_000, 99));
    let archive = work.tuff(PACK, 0).stdout;
    let places = places(&work, &archive);
    for blocks in [&[0][..], &[3], &[7, 8, 9], &[15, 17], &[1, 12, 20, 22, 32]] {
        let touched = |place: &Range<usize>| {
            blocks
                .iter()
                .any(|block| place.start < (block + 1) * BLOCK && block * BLOCK < place.end)
        };
        salvage_both_ways(&work, &spoil(&archive, blocks), |outcome| {
            for (name, place) in &places {
                assert_restored_if(&work, name, !touched(place));
                assert_eq!(
                    outcome
                        .stderr
                        .matches(&format!("tuff: {name}: lost\n"))
                        .count(),
                    usize::from(touched(place)),
                    "{name}"
                );
            }
            let mut tree = snapshot(&work.path("t"));
            tree.retain(|name, _| work.has(work.path("out/t").join(name)));
            assert_same(&snapshot(&work.path("out/t")), &tree);
        });
    }
}

#[test]
fn without_the_end_and_the_index_all_before_the_break_is_restored() {
    let work = Work::new();
    many_files(&work);
    let archive = work.tuff(PACK, 0).stdout;
    let places = places(&work, &archive);
    let cut = &spoil(&archive, &[4])[..20 * BLOCK + BLOCK / 2];
    salvage_both_ways(&work, cut, |outcome| {
        outcome.says("16384 bytes of the tar stream are lost at byte 65536");
        for (name, place) in &places {
            assert_restored_if(
                &work,
                name,
                place.end <= 4 * BLOCK || place.start >= 5 * BLOCK && place.end <= 20 * BLOCK,
            );
        }
    });
    work.pipe("list -", &archive[..20 * BLOCK], 3)
        .says("--salvage");
    salvage_both_ways(&work, &archive[..archive.len() - 1], |_| {
        assert_same(&snapshot(&work.path("out/t")), &snapshot(&work.path("t")));
    });
}

#[test]
fn without_salvage_the_work_stops_at_the_damage_but_other_members_can_be_asked_for() {
    let work = Work::new();
    many_files(&work);
    let archive = work.tuff(PACK, 0).stdout;
    work.write("a.tuff", spoil(&archive, &[5]));
    work.tuff("unpack a.tuff -C out", 3).says("--salvage");
    for (name, place) in places(&work, &archive) {
        assert_restored_if(&work, &name, place.end <= 5 * BLOCK);
    }
    work.tuff("unpack a.tuff -C out t/d3", 0);
    assert_restored_if(&work, "t/d3/f35", true);
}

#[test]
fn members_of_a_tar_file_inside_a_lost_member_are_not_taken_for_ours() {
    let work = Work::new();
    work.write("t/a", noise(20_000, 1));
    let inner: Vec<_> = (0..20)
        .map(|number| member(b'0', &format!("inner{number}"), &noise(3000, number)))
        .collect();
    work.write("t/b.tar", [inner.concat(), vec![0; 1024]].concat());
    work.write("t/c", "after");
    salvage_both_ways(&work, &spoil(&work.tuff(PACK, 0).stdout, &[1]), |outcome| {
        outcome.says("t/a: lost").says("t/b.tar: lost");
        assert_eq!(work.path("out").read_dir().unwrap().count(), 1);
        assert_restored_if(&work, "t/c", true);
    });
}

#[test]
fn a_tar_stream_that_was_damaged_before_compression_is_searched() {
    let work = Work::new();
    let mut members = ["a", "b", "c"].map(|name| member(b'0', name, name.as_bytes()));
    members[1][0] ^= 1;
    work.pipe("unpack - -C plain", &archive_of(&members), 3)
        .says("checksum is wrong");
    work.pipe("unpack --salvage - -C out", &archive_of(&members), 3)
        .says("checksum is wrong");
    assert_eq!([work.read("out/a"), work.read("out/c")], [b"a", b"c"]);
    let cut = compressed(&[&members[0], &members[2][..100]].concat());
    work.pipe("unpack --salvage - -C no-end", &cut, 3)
        .says("truncated at byte 1124");
    assert_eq!(work.read("no-end/a"), b"a");
}

#[test]
fn a_whole_or_repairable_archive_salvages_with_exit_0() {
    let work = Work::new();
    many_files(&work);
    assert_eq!(
        work.pipe("unpack --salvage - -C whole", &work.tuff(PACK, 0).stdout, 0)
            .stderr,
        ""
    );
    work.write(
        "a.tuff",
        spoil(&work.tuff(&format!("{PACK} -p"), 0).stdout, &[3, 9]),
    );
    for arguments in ["", " --salvage", " t"] {
        work.tuff(&format!("unpack -f a.tuff -C out{arguments}"), 0)
            .says("repaired");
        assert_same(&snapshot(&work.path("out/t")), &snapshot(&work.path("t")));
    }
}

#[test]
fn random_damage_never_gives_a_wrong_file_or_a_false_success() {
    let work = Work::new();
    let names = many_files(&work);
    let archive = work.tuff(PACK, 0).stdout;
    let mut random = fastrand::Rng::with_seed(4);
    for round in 0..60 {
        let mut damaged = archive.clone();
        // Half the rounds aim at the end, where the indexes are.
        let at = random.usize(
            if round % 2 == 0 {
                0
            } else {
                archive.len() - 1500
            }..archive.len(),
        );
        let end = archive.len().min(at + (1 << random.usize(..16)));
        damaged.splice(
            at..end,
            noise(
                if round % 3 == 0 {
                    random.usize(..100)
                } else {
                    end - at
                },
                round,
            ),
        );
        work.write("a.tuff", &damaged);
        let how = ["", " --salvage", " t/*"][random.usize(..3)];
        let output = work
            .command(&format!("unpack a.tuff -C {round}{how}"))
            .output()
            .unwrap();
        assert!(
            matches!(output.status.code(), Some(0 | 2 | 3)),
            "{round}: {output:?}"
        );
        let restored: Vec<_> = names
            .iter()
            .filter(|name| work.has(format!("{round}/{name}")))
            .collect();
        assert!(
            restored
                .iter()
                .all(|name| work.read(format!("{round}/{name}")) == work.read(name))
        );
        assert!(
            output.status.code() == Some(3) || restored.len() == names.len(),
            "{round}"
        );
        assert!(
            how != " --salvage" || restored.len() >= names.len() - 7,
            "{round}"
        );
    }
}

#[test]
fn a_destroyed_archive_before_a_whole_one_is_a_loss() {
    let work = Work::new();
    let whole = archive_of(&[member(b'0', "a", b"data")]);
    work.pipe("unpack --salvage -", &[noise(3000, 1), whole].concat(), 3)
        .says("3000 bytes hold no intact record");
    assert_eq!(work.read("a"), b"data");
}

#[test]
fn an_unreadable_sector_is_repaired_or_reported() {
    let work = Work::new();
    many_files(&work);
    work.write("plain", work.tuff(PACK, 0).stdout);
    work.write("guarded", work.tuff(&format!("{PACK} -p"), 0).stdout);
    let failing = |name: &str, arguments: &str| {
        let faults = format!("bad={name}:51200:512");
        run_on(&work.path("."), &faults, arguments)
    };
    failing("guarded", "unpack guarded -C out").ends(0, "could not be read");
    assert_same(&snapshot(&work.path("out/t")), &snapshot(&work.path("t")));
    failing("plain", "unpack plain -C part").ends(1, "could not be read");
}
