//! The frame format, the stream interface of the library, and the gzip-style command.

mod command;
mod damage;
mod faults;
mod files;
mod foreign;
mod format;
mod formats;
mod layers;
mod long;
mod long_command;
mod long_damage;
mod magic;
mod mistakes;
mod records;
mod round_trip;
mod seeking;
mod sparse;

use crate::common;
use std::path::{Path, PathBuf};
use tuff::{Options, Protection};

/// Blocks of 1 KiB, so that a small sample has many.
fn small_blocks() -> Options {
    Options::new().block_size(1024).unwrap().threads(2)
}

fn packed(data: &[u8]) -> Vec<u8> {
    tuff::compress(data, &small_blocks()).unwrap()
}

fn protected(data: &[u8]) -> Vec<u8> {
    tuff::compress(data, &small_blocks().protect(Protection::new())).unwrap()
}

/// A scratch folder to run the command in.
struct Folder(tempfile::TempDir);

impl Folder {
    fn with(files: &[(&str, &[u8])]) -> Folder {
        let folder = Folder(tempfile::tempdir().unwrap());
        for (name, bytes) in files {
            std::fs::create_dir_all(folder.join(name).parent().unwrap()).unwrap();
            std::fs::write(folder.join(name), bytes).unwrap();
        }
        folder
    }

    fn path(&self) -> &Path {
        self.0.path()
    }

    fn join(&self, name: &str) -> PathBuf {
        self.path().join(name)
    }

    fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.join(name)).unwrap()
    }

    /// The original of a compressed file.
    fn decoded(&self, name: &str) -> Vec<u8> {
        tuff::decompress(&self.read(name)).unwrap()
    }

    /// Every name in the folder, hidden ones too, sorted and joined by spaces.
    fn names(&self) -> String {
        let entries = std::fs::read_dir(self.path()).unwrap();
        let name = |entry: std::fs::DirEntry| entry.file_name().to_string_lossy().into_owned();
        let mut names: Vec<_> = entries.flatten().map(name).collect();
        names.sort();
        names.join(" ")
    }

    /// Runs `tuff` with arguments that are separated by spaces.
    fn tuff(&self, args: &str) -> common::Run {
        self.pipe(args, b"")
    }

    fn pipe(&self, args: &str, stdin: &[u8]) -> common::Run {
        let args: Vec<_> = args.split_whitespace().collect();
        common::run(self.path(), &args, stdin)
    }

    fn sh(&self, script: &str) -> common::Run {
        common::shell(self.path(), script)
    }

    /// The command, for a test that sets up its streams.
    fn command(&self, args: &str) -> std::process::Command {
        let mut command = common::tuff();
        command.current_dir(self.path());
        command.args(args.split_whitespace());
        command
    }
}
