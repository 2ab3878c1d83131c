//! The long fault campaign: `cargo bench --bench campaign [-- DAMAGES MISHAPS POWER_CUTS [FIRST_SEED]]`.
//!
//! It stops at a trial that breaks a rule, and names its seed.

#[path = "../tests/common/mod.rs"]
mod common;
#[path = "../tests/campaign/copies.rs"]
mod copies;
#[path = "../tests/campaign/damage.rs"]
mod damage;
#[path = "../tests/campaign/jobs.rs"]
mod jobs;
#[path = "../tests/campaign/mishaps.rs"]
mod mishaps;
#[path = "../tests/campaign/power.rs"]
mod power;
#[path = "../tests/campaign/scene.rs"]
mod scene;

fn main() {
    let mut numbers = std::env::args().filter_map(|word| word.parse().ok());
    let [damages, mishaps, cuts, first] =
        [100_000, 5_000, 5_000, 0].map(|usual| numbers.next().unwrap_or(usual));
    print!("{}", damage::run(first..first + damages));
    print!("{}", copies::run(first..first + damages / 4));
    print!("{}", mishaps::run(first..first + mishaps));
    print!("{}", power::run(first..first + cuts));
}
