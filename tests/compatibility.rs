//! Programs that were written for release 1.0 must still compile. A field can take a trait from a
//! type without any change to a signature.

use std::fs::File;
use std::panic::{RefUnwindSafe, UnwindSafe};
use tuff::{archive, sidecar, theory};

fn has_all<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe>() {}

fn crosses_threads<T: Send + Sync + Unpin>() {}

fn is_unpin<T: Unpin>() {}

/// It fails by not compiling.
#[test]
fn every_public_type_of_release_1_0_keeps_its_auto_traits() {
    has_all::<tuff::InnerCode>();
    has_all::<tuff::Loss>();
    has_all::<tuff::Options>();
    has_all::<tuff::Protection>();
    has_all::<tuff::Repaired>();
    has_all::<archive::Kind>();
    has_all::<archive::Member>();
    has_all::<archive::Pack>();
    has_all::<archive::Severity>();
    has_all::<sidecar::Condition>();
    has_all::<sidecar::Damaged>();
    has_all::<sidecar::Findings>();
    has_all::<theory::Channel>();
    has_all::<theory::Code>();
    has_all::<theory::Damage>();
    has_all::<theory::Distribution>();
    has_all::<theory::Method>();
    has_all::<theory::Parameters>();
    has_all::<theory::PrefixCode>();
    has_all::<theory::Statistics>();
    has_all::<theory::Steps>();

    crosses_threads::<tuff::Decoder<File>>();
    crosses_threads::<tuff::Encoder<File>>();
    crosses_threads::<tuff::Error>();
    crosses_threads::<tuff::Salvaged>();
    crosses_threads::<tuff::SeekReader<File>>();
    crosses_threads::<archive::Notice>();
    crosses_threads::<sidecar::Sidecar>();
    crosses_threads::<sidecar::Skipped>();

    is_unpin::<archive::Archive>();
}
