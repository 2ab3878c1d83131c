//! Files that fail to read while they are packed.

use super::support::Work;
use crate::common::{have, noise, run_on, shell};

fn packed_once() -> (Work, Vec<u8>) {
    let work = Work::new();
    work.write("t/a", noise(3 << 20, 1));
    work.write("t/b", "second");
    work.write("t/sub/c", "third");
    work.tuff("pack -1 -o a.tuff t", 0);
    let good = work.read("a.tuff");
    (work, good)
}

#[test]
fn a_bad_sector_spares_the_older_archive_and_is_reported_at_every_unpack() {
    let (work, good) = packed_once();
    run_on(
        &work.path("."),
        "bad=t/a:1000448:512 no-direct",
        "pack -1 -f -o a.tuff t",
    )
    .ends(1, "t/a: 4096 bytes cannot be read")
    .ends(1, "that is a.tuff.partial");
    assert!(work.read("a.tuff") == good);
    work.tuff("-t a.tuff.partial", 2).says("members with zeros");
    let mut filled = noise(3 << 20, 1);
    filled[999_424..][..4096].fill(0);
    let partial = work.read("a.tuff.partial");
    for (line, folder) in [
        "a.tuff.partial",
        "a.tuff.partial t/a t/b",
        "--salvage a.tuff.partial",
        "-",
    ]
    .into_iter()
    .zip(0..)
    {
        work.pipe(&format!("unpack -C {folder} {line}"), &partial, 3)
            .says("t/a: 4096 bytes could not be read");
        assert!(
            work.read(format!("{folder}/t/a")) == filled
                && work.read(format!("{folder}/t/b")) == b"second"
        );
    }
    assert_eq!(
        work.tuff("list a.tuff.partial", 0).lines(),
        work.tuff("list a.tuff", 0).lines()
    );
    work.tuff("unpack a.tuff.partial -C whole t/b", 0);
    work.tuff("unpack -f a.tuff.partial", 3)
        .says("the file that is there is kept");
    assert!(work.read("t/a") == noise(3 << 20, 1));
    if have("tar") {
        shell(&work.path("whole"), "tuff -dc ../a.tuff.partial | tar xf -").ends(0, "");
        assert!(work.read("whole/t/a") == filled && work.read("whole/t/sub/c") == b"third");
    }
}

#[test]
fn a_file_or_folder_that_fails_to_open_spares_the_older_archive() {
    for name in ["b", "sub", "t"] {
        let (work, good) = packed_once();
        run_on(
            &work.path("."),
            &format!("closed={name}"),
            "pack -1 -f -o a.tuff t",
        )
        .ends(2, "a.tuff.partial");
        assert!(work.read("a.tuff") == good && work.has("a.tuff.partial"));
    }
}

#[test]
#[cfg(unix)]
fn what_is_always_closed_to_the_user_blocks_no_new_archive() {
    for name in ["t/b", "t/sub"] {
        let (work, good) = packed_once();
        work.chmod("a.tuff", 0o666);
        work.chmod(name, 0);
        work.as_ordinary_user("pack -1 -f -o a.tuff t", 2)
            .says("a.tuff.partial");
        assert!(work.read("a.tuff") == good);
        shell(&work.path("."), "mv a.tuff.partial a.tuff").ok();
        work.as_ordinary_user("pack -1 -f -o a.tuff t", 2);
        assert!(!work.has("a.tuff.partial"));
    }
}

#[test]
fn an_anchored_exclusion_drops_only_its_own_path() {
    let work = Work::new();
    work.write("R/dev/null", "");
    work.write("R/home/dev/work", "precious");
    work.tuff("pack -o a.tuff -C R --exclude ./dev .", 0);
    assert_eq!(
        work.tuff("list a.tuff", 0).lines(),
        ["./", "home/", "home/dev/", "home/dev/work"]
    );
}
