//! A folder that keeps changing, and `protect --update`.

use super::{MIB, Work};
use crate::common::{self, noise};
use tuff::internals::sidecar::unwrap;

/// Some 3 MiB, in large files and in small ones that share blocks. `tuff protect` has these options.
pub fn collection(options: &str) -> Work {
    let work = Work::with(&[]);
    for number in 0..20 {
        let [large, small] =
            [150_000, 1500].map(|length| noise(length + 7 * number, number as u64));
        work.write(&format!("t/large/{number}"), &large);
        work.write(&format!("t/small/{number}"), &small[100..]);
    }
    work.tuff(&format!("protect -q {options} t")).ok();
    work
}

impl Work {
    /// What a command that ends with `code` prints.
    #[track_caller]
    pub fn says(&self, line: &str, code: i32) -> String {
        String::from_utf8(self.tuff(line).ends(code, "").stdout).unwrap()
    }

    fn version(&self) -> u8 {
        unwrap(&self.read("t.tpar")).unwrap()[4]
    }

    /// Damages a file so that not even the system notices, as on a failing medium.
    fn rot_unseen(&self, name: &str, faults: &str) {
        self.damage(name, faults);
        self.sh("touch -d '1 hour' t.tpar").ok();
    }

    /// Asserts that these files come back as they are now.
    #[track_caller]
    fn can_lose(&self, names: &[&str]) {
        let contents = Vec::from_iter(names.iter().map(|name| self.read(name)));
        self.sh(&format!("rm {}", names.join(" "))).ok();
        self.mend("t");
        assert!(names.iter().map(|name| self.read(name)).eq(contents));
    }
}

#[test]
#[cfg(unix)]
fn an_update_takes_in_each_kind_of_change_and_names_it() {
    for (options, version) in [("", 1), ("--update", 2)] {
        let work = collection(options);
        assert_eq!(work.says("protect --update t", 0), "t: up to date\n");
        assert_eq!(work.version(), version);
        work.write("t/new", &noise(20_000, 99));
        work.sh(
            "cd t; echo more >> small/1; rm small/2; mv large/3 3; chmod 600 large/4; ln -s 3 link",
        )
        .ok();
        let expected = "t: 2 added, 1 edited, 1 moved, 1 removed, 1 with a new time or mode
  t/small/2: removed
  t/small/1: edited
  t/link: added
  t/new: added
  t/large/3: moved to t/3
  t/large/4: new time or mode
";
        assert_eq!(work.says("protect --update --verify t", 0), expected);
        assert_eq!(work.json("verify t", 0)["uncovered"], 0);
        assert_eq!(work.version(), 2);
        work.sh("mv t/link t/small").ok();
        assert!(
            work.says("protect --update t", 0)
                .starts_with("t: 1 moved\n")
        );
        work.can_lose(&[
            "t/new",
            "t/small/1",
            "t/small/3",
            "t/small/11",
            "t/small/19",
        ]);
    }
}

#[test]
fn an_update_reads_only_what_is_new() {
    let work = collection("--update");
    let unreadable = |number| format!("dead=t/large/{number}:0:150000 ");
    let faults = (0..20).map(unreadable).collect::<String>() + "log=log";
    let inode = work.inode("t.tpar");
    work.tuff_on(&faults, "protect --update t").ok();
    assert_eq!((work.inode("t.tpar"), work.read("log").len()), (inode, 0));
    work.write("t/new", &noise(9000, 99));
    work.sh("rm t/small/5").ok();
    work.tuff_on(&faults, "protect --update t").ok();
    assert_ne!(work.inode("t.tpar"), inode);
    work.can_lose(&["t/new", "t/small/4", "t/small/6"]);
}

#[test]
fn a_change_without_a_new_time_is_named_and_never_taken_in() {
    // The second addition is too large for the parity that is there.
    for (added, name) in [
        (1000, "t/large/7"),
        (MIB, "t/large/7"),
        (1000, "t/small/7"),
        (MIB, "t/small/7"),
    ] {
        let work = collection("--update");
        let whole = work.read(name);
        work.damage(name, "burst=200:900");
        work.tuff("protect --update t")
            .ends(4, &format!("{name}: damaged"));
        work.write("t/new", &noise(added, 99));
        work.sh("rm t/small/8").ok();
        for _ in 0..2 {
            work.tuff("protect --update -q t")
                .ends(4, &format!("{name}: damaged"));
        }
        work.mend("t");
        assert!(work.read(name) == whole && !work.path("t/small/8").exists());
        work.tuff("protect --update t").ok();
        work.can_lose(&[name.replace("large/7", "small/9").as_str()]);
    }
}

#[test]
fn rot_that_nothing_shows_survives_no_kind_of_update() {
    for (added, code) in [(1000, 0), (MIB, 4)] {
        let work = collection("--update");
        let whole = work.read("t/large/7");
        work.rot_unseen("t/large/7", "flips=3 zero=9000:5000");
        work.write("t/new", &noise(added, 99));
        work.tuff("protect --update t").ends(code, "");
        work.tuff("protect --update t").ends(code, "");
        work.mend("t");
        assert!(work.read("t/large/7") == whole);
    }
}

#[test]
fn no_parity_is_computed_while_a_file_is_beyond_repair() {
    let work = collection("--update");
    work.damage("t/large/7", "burst=0:100%");
    work.sh("rm t/large/8").ok();
    let before = work.read("t.tpar");
    work.tuff("protect --update t")
        .ends(3, "t/large/7: damaged beyond repair");
    assert!(work.read("t.tpar") == before);
    work.sh("touch t/large/7").ok();
    assert!(
        work.says("protect --update t", 0)
            .starts_with("t: 1 edited, 1 removed")
    );
    work.tuff("verify t").ok();
}

#[test]
fn a_folder_that_has_mostly_vanished_takes_force() {
    let work = collection("");
    let before = work.read("t.tpar");
    work.sh("mv t/large away").ok();
    work.tuff("protect --update t")
        .ends(1, "20 of 40 files, 99% of the bytes");
    assert!(work.read("t.tpar") == before);
    work.tuff("protect --update -f t")
        .ends(0, "kept as t.tpar.old");
    work.tuff("verify t").ok();
    assert!(work.read("t.tpar.old") == before);
    work.sh("rm -r t").ok();
    work.tuff("protect --update -f t").ends(1, "tuff: t: ");
}

#[test]
fn what_cannot_be_read_is_not_taken_for_deleted() {
    let work = collection("--update");
    work.write("t/new", b"new");
    work.write("t/bad", &noise(5000, 1));
    work.tuff_on("closed=small bad=t/bad:0:512", "protect --update t")
        .ends(2, "t/small: ")
        .ends(2, "t/bad: ");
    assert_eq!(work.json("verify t", 0)["uncovered"], 1);
    work.can_lose(&["t/new", "t/small/3"]);
}

#[test]
fn a_copy_with_other_times_is_no_edit_and_hides_no_damage() {
    let work = collection("--update");
    let coarsen = |name| {
        work.sh(&format!("touch -d @$(stat -c %Y {name}) {name}"))
            .ok()
    };
    work.sh("touch t/large/1 t/small/1").ok();
    coarsen("t/large/2");
    work.tuff("verify t").ok();
    let whole = work.read("t/large/3");
    work.damage("t/large/3", "flips=1");
    coarsen("t/large/3");
    let report = work.says("protect --update t", 4);
    assert!(
        report.starts_with("t: 3 with a new time or mode\n"),
        "{report}"
    );
    work.mend("t");
    assert!(work.read("t/large/3") == whole && !work.path("t/large/3.damaged").exists());
}

#[test]
fn a_growing_folder_keeps_the_protection_that_was_asked_for() {
    let work = Work::with(&[("t/a", &noise(30_000, 1))]);
    work.tuff("protect --protect=40 --ecc hamming t").ok();
    for (number, length) in [(2, 100_000), (3, 400_000), (4, 1_000_000)] {
        work.write(&format!("t/{number}"), &noise(length, number));
        work.tuff("protect --update t").ok();
    }
    assert_eq!(unwrap(&work.read("t.tpar")).unwrap()[5], 1);
    work.can_lose(&["t/a", "t/2", "t/3"]);
    let size = work.read("t.tpar").len();
    work.tuff("protect --update --protect=5 t").ok();
    assert!(work.read("t.tpar").len() < size / 3);
}

#[test]
fn after_a_hundred_updates_the_sidecar_is_small_and_any_four_percent_can_be_lost() {
    use tuff::sidecar::Sidecar;
    let (work, mut rng) = (Work::with(&[]), fastrand::Rng::with_seed(1));
    let (mut files, mut made) = (Vec::new(), 0);
    let mut add = |files: &mut Vec<(String, usize)>, length| {
        made += 1;
        files.push((format!("t/{made}"), length));
        work.write(&format!("t/{made}"), &noise(length, made));
    };
    (0..300).for_each(|number| add(&mut files, if number % 5 == 0 { 200_000 } else { 3000 }));
    let sidecar = Sidecar::of(work.path("t")).unwrap();
    sidecar.protect(tuff::Protection::new()).unwrap();
    for _ in 0..100 {
        add(&mut files, rng.usize(1..40_000));
        if rng.u8(..4) == 0 {
            let (name, _) = files.remove(rng.usize(..files.len()));
            std::fs::remove_file(work.path(&name)).unwrap();
        }
        assert!(sidecar.update(None).unwrap().is_written);
        let total: usize = files.iter().map(|file| file.1).sum();
        assert!(work.path("t.tpar").metadata().unwrap().len() <= total as u64 / 10);
    }
    for round in 0..4 {
        match round {
            0 => files.reverse(),
            1 => files.sort_by_key(|file| file.1),
            _ => rng.shuffle(&mut files),
        }
        let mut room = files.iter().map(|file| file.1).sum::<usize>() / 25;
        let fits = |file: &&(String, usize)| {
            room.checked_sub(file.1)
                .inspect(|left| room = *left)
                .is_some()
        };
        work.can_lose(&Vec::from_iter(
            files.iter().filter(fits).map(|file| &file.0[..]),
        ));
    }
}

#[test]
fn a_single_file_and_a_damaged_sidecar_are_updated_too() {
    let work = Work::with(&[("t", &noise(300_000, 1))]);
    assert_eq!(
        work.says("protect --update t", 0),
        "t: 1 added\n  t: added\n"
    );
    work.sh("echo more >> t").ok();
    assert_eq!(
        work.says("protect --update t", 0),
        "t: 1 edited\n  t: edited\n"
    );
    work.tuff("verify t").ok();

    for faults in ["ber=1e-4 zero=50%:5000", "zero=60%:35%"] {
        let work = collection("--update");
        work.damage("t.tpar", faults);
        work.write("t/new", b"new");
        work.tuff("protect --update t").ok();
        work.tuff("verify t").ok();
        work.can_lose(&["t/new", "t/large/1"]);
    }
}

#[test]
#[cfg(unix)]
fn paths_longer_than_the_system_takes_are_covered() {
    let work = collection("");
    let down = format!(
        "cd t; for i in $(seq 25); do mkdir -p {0}; cd -P {0}; done",
        "d".repeat(200)
    );
    let deep = |script: &str| {
        let mut bash = std::process::Command::new("bash");
        bash.current_dir(work.path(""))
            .args(["-ec", &format!("{down}; {script}")]);
        common::capture(&mut bash, b"").ok()
    };
    deep("echo first > a; echo second > b; echo third > c; ln -s a link");
    work.tuff("protect --update t").ok();
    work.tuff("protect -f t").ok();
    deep("echo firsT > a; echo an edit > b; mv c moved; rm link");
    work.tuff("repair t").ends(0, "b.damaged");
    assert_eq!(deep("cat link b c"), b"first\nsecond\nthird\n");
    work.tuff("repair --undo t").ok();
    assert_eq!(deep("cat a b"), b"firsT\nan edit\n");
    work.sh("rm -r t/ddd*").ok();
    work.mend("t");
    assert_eq!(deep("cat link b c"), b"first\nsecond\nthird\n");
}

#[test]
fn a_name_that_only_starts_like_a_temporary_one_stays_protected() {
    let work = collection("--update");
    work.write("t/.tuff-new-notes", b"mine");
    assert!(work.says("protect --update t", 0).starts_with("t: 1 added"));
    work.can_lose(&["t/.tuff-new-notes"]);
}
