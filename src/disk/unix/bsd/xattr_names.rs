//! Which names of extended attributes mean something on macOS and on FreeBSD.
//!
//! Both would store Linux's access list as plain bytes, and enforce none of it. So such names are
//! neither set nor listed.

#[cfg(any(test, target_os = "macos"))]
pub mod apple {
    /// Any name will do, but for those that grant rights on Linux, and the system's own marks.
    pub fn is_ordinary(key: &[u8]) -> bool {
        let reserved = ["system.", "security.", "trusted.", "com.apple.system."];
        let marks = [
            "com.apple.provenance",
            "com.apple.macl",
            "com.apple.rootless",
        ];
        !key.is_empty()
            && !reserved.iter().any(|it| key.starts_with(it.as_bytes()))
            && !marks.iter().any(|it| key == it.as_bytes())
    }
}

#[cfg(any(test, target_os = "freebsd"))]
pub mod freebsd {
    /// With the system's numbers. In an archive it is the start of the name, as in `user.a`.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub enum Space {
        User = 1,
        System = 2,
    }

    impl Space {
        fn prefix(self) -> &'static [u8] {
            match self {
                Space::User => b"user.",
                Space::System => b"system.",
            }
        }
    }

    /// Linux's forms, and those in which UFS stores its own.
    fn is_access_list(name: &[u8]) -> bool {
        let starts = ["posix_acl_", "nfs4_acl", "posix1e.acl_", "nfs4.acl"];
        starts
            .iter()
            .any(|start| name.starts_with(start.as_bytes()))
    }

    /// The namespace and the name in it.
    pub fn split(key: &[u8]) -> Option<(Space, &[u8])> {
        let within = |space: Space| Some((space, key.strip_prefix(space.prefix())?));
        match within(Space::User).or(within(Space::System))? {
            (_, b"") => None,
            (Space::System, name) if is_access_list(name) => None,
            found => Some(found),
        }
    }

    /// In the system's list, each name follows a byte with its length.
    pub fn keys_in(space: Space, mut list: &[u8]) -> impl Iterator<Item = Vec<u8>> {
        let next = move || {
            let (&length, rest) = list.split_first()?;
            let name;
            (name, list) = rest.split_at_checked(length.into())?;
            Some([space.prefix(), name].concat())
        };
        std::iter::from_fn(next).filter(|key| split(key).is_some())
    }
}

#[cfg(test)]
mod tests {
    use super::apple::is_ordinary;
    use super::freebsd::{Space, keys_in, split};
    use crate::disk::system::node::ACCESS_LIST;

    #[test]
    fn what_grants_rights_on_linux_is_no_attribute_elsewhere() {
        for key in [
            ACCESS_LIST,
            b"system.posix_acl_default",
            b"security.capability",
        ] {
            assert!(!is_ordinary(key));
            assert_eq!(split(key), None);
        }
    }

    #[test]
    fn macos_takes_names_with_and_without_a_namespace() {
        assert!(is_ordinary(b"user.tuff.append") && is_ordinary(b"com.apple.ResourceFork"));
        assert!(!is_ordinary(b"com.apple.system.Security") && !is_ordinary(b"com.apple.macl"));
    }

    #[test]
    fn freebsd_takes_its_namespace_from_the_name() {
        let mark = (Space::User, &b"tuff.append"[..]);
        assert_eq!(split(b"user.tuff.append"), Some(mark));
        assert_eq!(split(b"system.a"), Some((Space::System, &b"a"[..])));
        assert_eq!([&b"user."[..], b"com.apple.a", b""].map(split), [None; 3]);
    }

    #[test]
    fn a_list_of_freebsd_is_read_as_far_as_it_is_whole() {
        let list = b"\x01a\x00\x08nfs4.acl\x03b.c\x09cut";
        let keys = |space| keys_in(space, list).map(|key| String::from_utf8(key).unwrap());
        assert!(keys(Space::User).eq(["user.a", "user.nfs4.acl", "user.b.c"]));
        assert!(keys(Space::System).eq(["system.a", "system.b.c"]));
    }
}
