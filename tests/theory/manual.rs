//! Runs the `console` blocks of README.md and docs/*.md. `PAGE=usage` picks one page.
//!
//! Each page starts in an empty folder, which its `<!-- setup: COMMAND -->` lines prepare. A `$`
//! line is a shell command; the lines after it are its stdout and stderr, in trycmd's patterns.

use crate::common;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

/// Runs `$0` and drops its last line end, which trycmd would want shown as an empty line.
const SHELL: &str = r#"sh -c 'out=$(sh -c "$0" 2>&1); code=$?; printf %s "$out"; exit $code'"#;

/// The page as trycmd must see it, line for line: only console blocks run, and through a shell.
fn script(page: &str) -> String {
    let mut open_block = None;
    let mut lines: Vec<String> = Vec::new();
    for line in page.lines() {
        let (fence, command) = (line.strip_prefix("```"), line.strip_prefix("$ "));
        let is_console = open_block == Some("console");
        if is_console && fence.or(command).is_some() {
            while lines.pop_if(|last| last.is_empty()).is_some() {}
        }
        lines.push(match (fence, command) {
            (Some(""), _) if open_block.is_none() => "```text".into(),
            (_, Some(command)) if is_console => {
                format!("$ {SHELL} '{}'", command.replace('\'', r"'\''"))
            }
            _ => line.into(),
        });
        if fence.is_some() {
            open_block = open_block.xor(fence);
        }
    }
    lines.join("\n") + "\n"
}

fn check(name: &str, page: &str) {
    let scratch = tempfile::tempdir().unwrap();
    let case = scratch.path().join(name).with_extension("md");
    let folder = case.with_extension("in");
    fs::create_dir(&folder).unwrap();
    fs::write(&case, script(page)).unwrap();
    for setup in page
        .lines()
        .filter_map(|line| line.strip_prefix("<!-- setup:")?.strip_suffix("-->"))
    {
        common::shell(&folder, setup).ends(0, "");
    }
    let binaries = Path::new(common::TUFF).parent().unwrap().display();
    trycmd::TestCases::new()
        .register_bin("sh", Path::new("/bin/sh"))
        .env(
            "PATH",
            format!("{binaries}:{}", std::env::var("PATH").unwrap()),
        )
        .env("LC_ALL", "C")
        .timeout(Duration::from_secs(300))
        .case(&case)
        .run();
}

#[test]
fn every_example_runs_as_shown() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let docs = fs::read_dir(root.join("docs"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let name = |path: &PathBuf| path.file_stem().unwrap().to_str().unwrap().to_owned();
    let pages: Vec<PathBuf> = (docs.chain([root.join("README.md")]))
        .filter(|path| path.extension().is_some_and(|extension| extension == "md"))
        .filter(|path| {
            std::env::var("PAGE")
                .ok()
                .is_none_or(|only| only == name(path))
        })
        .collect();
    assert!(!pages.is_empty());
    std::thread::scope(|scope| {
        for path in &pages {
            scope.spawn(move || check(&name(path), &fs::read_to_string(path).unwrap()));
        }
    });
}

#[test]
fn a_wrong_example_fails() {
    let fails = |block: &str| {
        let page =
            format!("<!-- setup: echo 5 > n -->\n```\nnot run\n```\n```console\n{block}\n```\n");
        std::panic::catch_unwind(|| check("wrong-on-purpose", &page)).is_err()
    };
    assert!(!fails(
        "$ cat 'n' | tuff code gamma\n00101\n\n$ exit 3\n? 3"
    ));
    assert!(fails("$ tuff code gamma 5\n00110"));
    assert!(fails("$ exit 3"));
}
