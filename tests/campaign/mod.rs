//! A short run of the fault campaign. `cargo bench --bench campaign` is the long one.

mod copies;
mod damage;
mod jobs;
mod mishaps;
mod power;
mod scene;

#[test]
fn damage_ends_in_exact_data_or_a_failure() {
    let tally = damage::run(0..900);
    for kind in ["plain", "protected", "archive", "sidecar"] {
        assert!(tally.count(kind, |code| code == 3) > 0, "{tally}");
    }
    for kind in ["protected", "protected archive", "sidecar"] {
        assert!(tally.count(kind, |code| code == 0) > 0, "{tally}");
    }
}

#[test]
fn two_damaged_copies_give_exact_data_or_a_failure() {
    let tally = copies::run(0..250);
    for kind in ["two plain", "two protected", "two joined"] {
        assert!(tally.count(kind, |code| code == 0) > 0, "{tally}");
        assert!(tally.count(kind, |code| code == 3) > 0, "{tally}");
    }
    assert!(tally.count("two versions", |code| code == 1) > 0, "{tally}");
}

#[test]
fn a_kill_or_a_failed_call_loses_nothing() {
    let tally = mishaps::run(0..300);
    assert!(tally.count("kill", |code| code == 137) > 0, "{tally}");
    let full_disk = cfg!(unix).then_some("full disk");
    for kind in ["bad sector", "failed sync or close"]
        .into_iter()
        .chain(full_disk)
    {
        assert!(tally.count(kind, |code| code == 1) > 0, "{tally}");
    }
}

#[test]
fn a_power_cut_loses_nothing() {
    let tally = power::run(0..700);
    for kind in ["compression", "pack", "protect", "update", "repair", "undo"] {
        assert!(tally.count(kind, |code| code == 0) > 0, "{tally}");
        assert!(tally.count(kind, |code| code == 137) > 0, "{tally}");
    }
}
