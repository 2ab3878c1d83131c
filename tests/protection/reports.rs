//! What `verify`, `repair` and `-l` say.

use super::{MIB, Work, protected};
use crate::common::noise;
use serde_json::json;

/// Two flipped bits in the first sector, and three sectors lost in the middle.
fn damaged_stream() -> Work {
    let mut stored = protected(&noise(MIB, 1), 32 * MIB);
    stored[100] ^= 0x11;
    stored[140 * 4096..][..3 * 4096].fill(0);
    Work::with(&[("a.tuff", &stored)])
}

#[test]
fn the_text_gives_counts_margin_and_map() {
    let text =
        String::from_utf8(damaged_stream().tuff("verify a.tuff").ends(4, "").stdout).unwrap();
    let expected = "\
a.tuff: damaged, and repairable; run `tuff repair`
  2 bits corrected, 3 sectors lost, 0 slips
  margin: 11 of 14 parity sectors left in the weakest group
  [~...............................#...............................]
   ~ flipped bits   # lost sectors
";
    assert_eq!(text, expected);
}

#[test]
fn json_has_the_same_keys_for_every_verdict() {
    let work = damaged_stream();
    let mut expected = json!({
        "name": "a.tuff", "status": "repairable", "protected": true, "bits_corrected": 2,
        "sectors_lost": 3, "slips": 0, "margin": 11, "parity_sectors": 14,
        "parity_percent_needed": null, "parity_only": false,
        "map": "~...............................#...............................",
        "error": null, "lost": [], "stray_bytes": 0, "sidecar": null, "files": [], "uncovered": 0,
        "kept": null,
    });
    assert_eq!(work.json("verify a.tuff", 4), expected);
    expected["status"] = "repaired".into();
    assert_eq!(work.json("repair a.tuff", 0), expected);
    work.tuff("protect a.tuff").ok();
    let beside = work.json("verify a.tuff", 0);
    assert_eq!(
        (&beside["status"], &beside["sidecar"]["slips"]),
        (&"ok".into(), &0.into())
    );
    let manual = include_str!("../../docs/protection.md");
    for key in expected.as_object().unwrap().keys() {
        assert!(
            beside.get(key).is_some() && manual.contains(&format!("`{key}`")),
            "{key}"
        );
    }
}

#[test]
fn every_path_is_tried_and_the_gravest_status_wins() {
    let work = damaged_stream();
    work.write("junk", b"junk");
    work.write("whole.tuff", &protected(b"whole", MIB));
    assert!(
        work.tuff("verify -q whole.tuff a.tuff")
            .ends(4, "")
            .stdout
            .is_empty()
    );
    work.tuff("verify absent a.tuff").ends(1, "absent");
    let all = work
        .tuff("verify --json junk absent a.tuff whole.tuff")
        .ends(3, "junk")
        .stdout;
    let all: Vec<serde_json::Value> = serde_json::from_slice(&all).unwrap();
    assert!(
        all.iter()
            .map(|one| &one["status"])
            .eq(["lost", "error", "repairable", "ok"].iter())
    );
}

#[test]
fn the_burst_that_a_listing_promises_is_survived() {
    let work = Work::with(&[("a.tuff", &protected(&noise(MIB, 1), 32 * MIB))]);
    let burst = work.json("-l a.tuff", 0)["protection"]["survives_burst"].take();
    assert_eq!(burst, 13 * 4096);
    work.damage("a.tuff", &format!("burst=2000:{burst}"));
    assert_eq!(work.json("repair a.tuff", 0)["margin"], 0);
}
