//! The golden sets of volumes.

use super::frozen::{digest, path};
use crate::common;
use std::fs;

#[test]
fn these_sets_decode_and_repair_with_any_files_gone_that_they_can_spare() {
    let mut listed = 0;
    for row in include_str!("volumes.txt").lines() {
        let [base, original, volumes, spares] = row.split_whitespace().collect::<Vec<_>>()[..]
        else {
            panic!("{row}");
        };
        let [volumes, spares] = [volumes, spares].map(|count| count.parse::<u32>().unwrap());
        let names = (1..=volumes).map(|number| format!("{base}.{number:03}"));
        let names = names.chain((1..=spares).map(|number| format!("{base}.spare{number}")));
        let read = |name: String| (fs::read(path("volumes").join(&name)).unwrap(), name);
        let files = Vec::from_iter(names.map(read));
        listed += files.len();

        let joined = files[..volumes as usize].iter().flat_map(|it| it.0.clone());
        let decoded = tuff::decompress(&Vec::from_iter(joined)).unwrap();
        assert_eq!(digest(&decoded), original);

        let contents = Vec::from_iter(files.iter().map(|it| it.0.clone()));
        let (cut, spared) = contents.split_at(volumes as usize);
        let checked = super::reference::decode_set(cut, spared).unwrap();
        assert_eq!(digest(&checked.original), original);

        for gone in (0..1u32 << files.len()).filter(|gone| gone.count_ones() == spares) {
            let work = tempfile::tempdir().unwrap();
            let left = (0..files.len()).filter(|index| gone >> index & 1 == 0);
            left.for_each(|it| fs::write(work.path().join(&files[it].1), &files[it].0).unwrap());
            let tuff = |verb: &str| common::run(work.path(), &[verb, base], b"");
            assert_eq!(digest(&tuff("-dc").ends(0, "").stdout), original);
            tuff("verify").ends(if spares > 0 { 4 } else { 0 }, "");
            tuff("repair").ok();
            for (bytes, name) in &files {
                assert!(
                    fs::read(work.path().join(name)).unwrap() == *bytes,
                    "{name}"
                );
            }
        }
    }
    assert_eq!(listed, path("volumes").read_dir().unwrap().count());
}
