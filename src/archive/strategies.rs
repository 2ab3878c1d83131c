//! Arbitrary members, for property tests.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::member::{Account, Kind, Member, NANOS_PER_SECOND, Timestamp, Xattr};
use super::tar::{Entry, Extent};

pub(super) fn seeded() -> ProptestConfig {
    ProptestConfig {
        rng_seed: RngSeed::Fixed(4),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

/// Any bytes but NUL, with many slashes, though none at the end.
fn text(longest: usize) -> impl Strategy<Value = Vec<u8>> {
    let byte = prop_oneof![20 => 1..=u8::MAX, 1 => Just(b'/')];
    vec(byte, 0..longest).prop_map(|text| [&text[..], b"z"].concat())
}

fn account() -> impl Strategy<Value = Account> {
    (prop_oneof![0..2000u32, any::<u32>()], text(40)).prop_map(|(id, name)| Account { id, name })
}

pub(super) fn entry() -> impl Strategy<Value = Entry> {
    let kind = (b'0'..=b'6').prop_map(|flag| Kind::from_flag(flag).unwrap());
    let time = (
        prop_oneof![0..1i64 << 34, any::<i64>()],
        prop_oneof![Just(0), 0..NANOS_PER_SECOND],
    );
    let xattr = (text(20), vec(any::<u8>(), 0..40)).prop_map(|(name, value)| Xattr { name, value });
    let layout = (
        vec((prop_oneof![Just(0), 1..1u64 << 40], 1..600u64), 0..3),
        prop_oneof![Just(0), 1..1u64 << 40],
    );
    let device = (0..1u32 << 21, 0..1u32 << 21);
    let parts = (
        kind,
        text(300),
        text(200),
        0..=0o7777u32,
        account(),
        account(),
        time,
        vec(xattr, 0..3),
        layout,
        device,
    );
    parts.prop_map(
        |(
            kind,
            name,
            link,
            mode,
            user,
            group,
            (seconds, nanos),
            xattrs,
            (runs, last_hole),
            device,
        )| {
            let modified = Timestamp { seconds, nanos };
            let mut member = Member {
                name,
                kind,
                mode,
                user,
                group,
                modified,
                ..Member::default()
            };
            let mut extents: Vec<Extent> = Vec::new();
            if kind == Kind::File {
                for (hole, length) in runs {
                    extents.push(Extent {
                        offset: member.size + hole + extents.len() as u64,
                        length,
                    });
                    member.size = extents[extents.len() - 1].end();
                }
                member.size += last_hole;
            } else if kind.is_link() {
                member.link = link;
            } else if kind.is_device() {
                member.device = device;
            }
            Entry {
                has_acl: false,
                member,
                xattrs,
                extents,
            }
        },
    )
}
