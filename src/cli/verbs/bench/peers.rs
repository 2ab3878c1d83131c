//! The other compressors that `bench` knows, and the words that name them.
//!
//! `xz:9:x86` and `xz -9 --x86` both name the command `xz -c --x86 --lzma2=preset=9`.

use super::tools::{Tool, find_program};
use std::ops::RangeInclusive;

struct Peer {
    name: &'static str,
    /// The default, and all of them.
    levels: Option<(u8, RangeInclusive<u8>)>,
    threads_flag: Option<&'static str>,
    variants: &'static [&'static str],
}

#[rustfmt::skip]
static PEERS: [Peer; 8] = [
    Peer { name: "gzip", levels: Some((6, 1..=9)), threads_flag: None, variants: &[] },
    Peer { name: "pigz", levels: Some((6, 1..=9)), threads_flag: Some("-p"), variants: &[] },
    Peer { name: "bzip2", levels: Some((9, 1..=9)), threads_flag: None, variants: &[] },
    Peer { name: "lbzip2", levels: Some((9, 1..=9)), threads_flag: Some("-n"), variants: &[] },
    Peer { name: "bzip3", levels: None, threads_flag: Some("-j"), variants: &[] },
    Peer { name: "xz", levels: Some((6, 0..=9)), threads_flag: Some("-T"), variants: &["x86", "arm64"] },
    Peer { name: "zstd", levels: Some((3, 1..=19)), threads_flag: Some("-T"), variants: &["long"] },
    Peer { name: "flac", levels: Some((5, 0..=8)), threads_flag: None, variants: &["mono"] },
];

/// Those that run beside gzip when none are named.
pub const USUAL: [&str; 6] = ["pigz", "bzip2", "lbzip2", "bzip3", "xz", "zstd"];
pub const LONG: &str = "zstd:long";
const LEVEL_WITH_LONG: u8 = 9;
const RAW_SOUND: [&str; 5] = [
    "--silent",
    "--force-raw-format",
    "--endian=little",
    "--sign=signed",
    "-",
];

/// A peer with its level and variant.
pub struct Choice {
    peer: &'static Peer,
    level: Option<u8>,
    variant: Option<&'static str>,
}

impl Choice {
    /// Reads `zstd`, `zstd:19`, `zstd:long` or a row's name, such as `zstd -9 --long=27`.
    pub fn parse(item: &str) -> Result<Choice, String> {
        let mut words = item.split([':', '-', ' ']).filter(|word| !word.is_empty());
        let name = words.next().unwrap_or_default();
        let Some(peer) = PEERS.iter().find(|peer| peer.name == name) else {
            let names = Vec::from_iter(PEERS.iter().map(|peer| peer.name)).join(", ");
            return Err(format!("{name:?} is not a peer; choose from {names}"));
        };
        let (mut level, mut variant) = (None, None);
        for word in words {
            let word = if word == "long=27" { "long" } else { word };
            let is_second = match peer.variants.iter().find(|&&known| known == word) {
                Some(&known) => variant.replace(known).is_some(),
                None => level.replace(peer.parse_level(word)?).is_some(),
            };
            if is_second {
                return Err(format!("{item:?} is more than one peer; name each in full"));
            }
        }
        let usual_level = match variant {
            Some("long") => Some(LEVEL_WITH_LONG),
            _ => peer.levels.as_ref().map(|levels| levels.0),
        };
        Ok(Choice {
            peer,
            level: level.or(usual_level),
            variant,
        })
    }

    pub fn program_name(&self) -> &'static str {
        self.peer.name
    }

    /// The tool, if it is installed.
    pub fn tool(&self, threads: usize) -> Option<Tool> {
        let level = self.level.map(|level| format!("-{level}"));
        let variant = self.variant.map(|variant| match variant {
            "long" => "--long=27".into(),
            _ => format!("--{variant}"),
        });
        let options = Vec::from_iter(level.iter().chain(&variant).cloned());
        let name = [&[self.peer.name.into()], &options[..]].concat().join(" ");
        let mut last = Vec::from_iter(self.peer.threads_flag.map(|it| format!("{it}{threads}")));
        let mut input_unit = 1;
        let compress = match (self.peer.name, self.level, variant) {
            // A filter replaces xz's whole chain, and with it the level.
            ("xz", Some(level), Some(filter)) => vec![filter, format!("--lzma2=preset={level}")],
            ("flac", Some(level), mono) => {
                let channels = if mono.is_some() { 1 } else { 2 };
                input_unit = 2 * channels;
                last.extend(RAW_SOUND.map(String::from));
                let mut options = vec![format!("-{level}"), format!("--channels={channels}")];
                options
                    .extend(["--bps=16", "--sample-rate=44100", "--no-padding"].map(String::from));
                options
            }
            _ => options,
        };
        let arguments = |mode: Vec<String>| [&["-c".into()], &mode[..], &last[..]].concat();
        Some(Tool {
            name,
            is_ours: false,
            threads: self.peer.threads_flag.map_or(1, |_| threads),
            input_unit,
            program: find_program(self.peer.name)?,
            arguments: [compress, vec!["-d".into()]].map(arguments),
        })
    }
}

impl Peer {
    fn parse_level(&self, word: &str) -> Result<u8, String> {
        let name = self.name;
        let Some((_, all)) = &self.levels else {
            return Err(format!("{name} has no levels"));
        };
        let level = word.parse().ok().filter(|level| all.contains(level));
        level.ok_or_else(|| {
            let variants = match self.variants {
                [] => String::new(),
                variants => format!(" and takes {}", variants.join(" or ")),
            };
            let (first, last) = (all.start(), all.end());
            format!("{name} has levels {first} to {last}{variants}, not {word:?}")
        })
    }
}
