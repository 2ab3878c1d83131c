//! What is read, and what a limit on memory changes.

use super::*;

/// Counts the bytes that are read.
struct Counted<'a>(Cursor<&'a [u8]>, &'a Cell<usize>);

impl Read for Counted<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        (self.0.read(out)).inspect(|count| self.1.set(self.1.get() + count))
    }
}

impl Seek for Counted<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.0.seek(to)
    }
}

#[test]
#[cfg(unix)]
fn without_room_for_a_span_groups_are_written_unless_one_is_asked_for() {
    let work = Work::with(&[("a", &noise(3 * MIB, 1))]);
    let line = "tuff --stages store -b 64K --memory 8M <a >a.tuff";
    for (setting, is_short) in [("TMPDIR=/absent", true), ("", false)] {
        let run = work.sh(&format!("{setting} {line} -p")).ends(0, "");
        assert_eq!(run.stderr.contains("groups of 32 MiB"), is_short);
        assert_eq!(
            work.json("-l a.tuff", 0)["protection"]["span"].is_null(),
            is_short
        );
    }
    (work.sh(&format!("TMPDIR=/absent {line} --span 1G"))).ends(1, "set TMPDIR");
}

#[test]
fn an_undamaged_stream_is_read_no_further_than_is_needed() {
    let data = noise(12 * MIB, 3);
    let (mut encoder, count) = (Vec::new(), Cell::new(0));
    let mut unfinished = tuff::Encoder::new(&mut encoder, &options(1 << 30, 5.0)).unwrap();
    unfinished.write_all(&data).unwrap();
    drop(unfinished);
    assert!(encoder.len() > 8 * MIB);
    assert!(matches!(
        tuff::decompress(&encoder),
        Err(Error::Truncated { .. })
    ));

    let whole = spanned(&data, 1 << 30, 5.0);
    let (joined, mut part) = (whole.repeat(2), [0; 1000]);
    let mut decoder = Decoder::new(Counted(Cursor::new(&whole), &count));
    decoder.read_exact(&mut part).unwrap();
    assert!(part == data[..1000] && count.take() < 5 * MIB);
    for stored in [&whole, &joined] {
        let mut reader = SeekReader::new(Counted(Cursor::new(stored), &count)).unwrap();
        reader.seek(SeekFrom::End(-7_000_000)).unwrap();
        reader.read_exact(&mut part).unwrap();
        assert!(part == data[data.len() - 7_000_000..][..1000] && count.take() < MIB);
    }
}

#[test]
#[cfg(unix)]
fn little_memory_changes_no_byte_and_no_repair() {
    let data = noise(9 * MIB, 4);
    let work = Work::with(&[("a", &data)]);
    for span in ["3M", "all"] {
        let line = format!("--stages store -b 64K --protect=20 --span {span}");
        let whole = work.tuff(&format!("-c {line} a")).ok();
        work.tuff(&format!("-f --verify --memory 3M {line} a")).ok();
        assert!(work.read("a.tuff") == whole);
        let piped = format!("cat a | tuff --verify --memory 3M {line}");
        assert!(work.sh(&piped).ok() == whole);

        let starved = "cat a.tuff | TMPDIR=/absent tuff -d --memory 3M";
        assert!(work.sh(starved).ok() == data);
        work.damage("a.tuff", "burst=0:500000 zero=70%:400000");
        work.sh(starved).ends(1, "set TMPDIR");
        for script in [
            "cat a.tuff | tuff -d",
            "tuff -dc a.tuff",
            "tuff -dcf a.tuff",
        ] {
            let run = work.sh(&format!("{script} --memory 3M"));
            assert!(run.ends(0, "repaired").stdout == data, "{script}");
        }
        work.tuff("repair --memory 3M a.tuff").ok();
        assert!(work.read("a.tuff") == whole);
    }
}

#[test]
fn a_lost_start_is_searched_further_than_memory_reaches() {
    let data = noise(6 * MIB, 5);
    let whole = spanned(&data, 1 << 30, 100.0);
    let work = Work::with(&[("a.tuff", &faults::apply(&whole, "burst=0:40%", 1))]);
    for script in [
        "cat a.tuff | tuff -d",
        "tuff -dc a.tuff",
        "tuff -dcf a.tuff",
    ] {
        let run = work.sh(&format!("{script} --memory 2M")).ends(0, "rebuilt");
        assert!(
            run.stdout == data && !run.stderr.contains("slip"),
            "{script}"
        );
    }
    work.write("b.tuff", &[noise(3 * MIB, 6), whole].concat());
    let run = work.sh("cat b.tuff | tuff -d --memory 2M");
    assert!(run.ends(2, "3145728 bytes at byte 0").stdout == data);
}

#[test]
fn a_bad_sector_fails_no_range_wherever_it_is() {
    let data = noise(5 * MIB, 1);
    let whole = spanned(&data, 1 << 30, 5.0);
    let work = Work::with(&[("a.tuff", &whole)]);
    for at in [0, SECTOR, 4_200_000 & !511, whole.len() - 512] {
        let run = work.tuff_on(
            &format!("bad=a.tuff:{at}:512"),
            "-d --range 4000000:90000 a.tuff",
        );
        assert!(
            run.ends(0, "").stdout == data[4_000_000..][..90_000],
            "{at}"
        );
    }
}

#[test]
fn a_group_size_still_gives_groups_and_a_span_overrules_it() {
    let work = Work::with(&[("a", &noise(3 * MIB, 1))]);
    for (line, span) in [
        ("--group-size 1M", None),
        ("--span 1M", Some(1 << 20)),
        ("--span 1M --group-size 2M", Some(2 << 20)),
    ] {
        work.tuff(&format!("-f --stages store {line} a")).ok();
        assert_eq!(
            work.json("-l a.tuff", 0)["protection"]["span"].as_u64(),
            span
        );
    }
    work.tuff("--span 1K a").ends(1, "64K or more");
    work.tuff("--span most a").ends(1, "or `all`");
}
