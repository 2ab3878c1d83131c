//! Runs the `console` blocks of README.md and docs/*.md. `PAGE=usage` picks one page.
//!
//! Each page starts in an empty folder, which its `<!-- setup: COMMAND -->` lines prepare. A `$`
//! line is a shell command, which must succeed; the lines after it are its stdout and stderr.
//! A block after `<!-- measured -->` shows one real run, whose figures another need not repeat.
//! One after `<!-- needs: TOOL -->` runs only where that is installed, and any block after
//! `<!-- file: NAME -->` is saved under that name. In a setup, `$SOURCE` is the project's folder.

use crate::common;
use std::fs;
use std::path::{Path, PathBuf};

struct Example<'a> {
    command: &'a str,
    shown: String,
    is_measured: bool,
}

/// The value of a line `<!-- KEY: VALUE -->`.
fn marked<'a>(line: &'a str, key: &str) -> Option<&'a str> {
    let rest = line.strip_prefix("<!-- ")?.strip_prefix(key)?;
    Some(rest.strip_prefix(':')?.strip_suffix("-->")?.trim())
}

fn examples(page: &str) -> Vec<Example<'_>> {
    let mut examples: Vec<Example> = Vec::new();
    for (start, fence) in page.match_indices("```console\n") {
        let is_measured = page[..start].ends_with("<!-- measured -->\n");
        let mark = page[..start].lines().next_back().unwrap_or_default();
        if marked(mark, "needs").is_some_and(|tool| !common::have(tool)) {
            continue;
        }
        let lines = page[start + fence.len()..].lines();
        for line in lines.take_while(|line| *line != "```") {
            match line.strip_prefix("$ ") {
                Some(command) => examples.push(Example {
                    command,
                    shown: String::new(),
                    is_measured,
                }),
                None => examples.last_mut().unwrap().shown += &format!("{line}\n"),
            }
        }
    }
    examples
}

/// The words of each line, with a `#` for each figure in a table.
fn without_figures(output: &str) -> String {
    // Where gzip is missing, a library stands in for it.
    let lines = output.lines().filter(|line| !line.contains("stands in"));
    let plain = |line: &str| {
        let is_figure = |word: &str| word.trim_end_matches('%').parse::<f64>().is_ok();
        let words = line.split_whitespace().map(|word| match word {
            "flate2" => "gzip",
            _ if line.contains("  ") && !word.starts_with('-') && is_figure(word) => "#",
            _ => word,
        });
        Vec::from_iter(words).join(" ") + "\n"
    };
    lines.map(plain).collect()
}

/// Gives the number of examples, or what is wrong with the first that fails.
fn check(page: &str) -> Result<usize, String> {
    let folder = tempfile::tempdir().unwrap();
    let mut lines = page.lines();
    while let Some(line) = lines.next() {
        if let Some(setup) = marked(line, "setup") {
            let setup = setup.replace("$SOURCE", env!("CARGO_MANIFEST_DIR"));
            common::shell(folder.path(), &setup).ends(0, "");
        } else if let Some(name) = marked(line, "file") {
            let block = lines.by_ref().skip(1).take_while(|line| *line != "```");
            let text: String = block.flat_map(|line| [line, "\n"]).collect();
            fs::write(folder.path().join(name), text).unwrap();
        }
    }
    let examples = examples(page);
    for example in &examples {
        let script = format!("export LC_ALL=C; exec 2>&1; {}", example.command);
        let run = common::shell(folder.path(), &script);
        let printed = String::from_utf8_lossy(&run.stdout);
        let [printed, shown] =
            [&*printed, &example.shown].map(|output| match example.is_measured {
                true => without_figures(output.trim_end_matches('\n')),
                false => output.trim_end_matches('\n').to_owned(),
            });
        if run.code != 0 || printed != shown {
            return Err(format!(
                "`{}` exits with {} and prints\n{printed}\nbut the page shows\n{shown}",
                example.command, run.code
            ));
        }
    }
    Ok(examples.len())
}

#[test]
fn every_example_runs_as_shown() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let docs = fs::read_dir(root.join("docs"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let is_wanted = |path: &PathBuf| {
        std::env::var_os("PAGE").is_none_or(|only| Some(&*only) == path.file_stem())
    };
    let count: usize = (docs.chain([root.join("README.md")]))
        .filter(|path| path.extension().is_some_and(|extension| extension == "md"))
        .filter(is_wanted)
        .map(|path| {
            let outcome = check(&fs::read_to_string(&path).unwrap());
            outcome.unwrap_or_else(|fault| panic!("{}: {fault}", path.display()))
        })
        .sum();
    assert!(count > 0);
}

#[test]
fn a_wrong_example_fails() {
    let check = |block: &str| {
        check(&format!(
            "<!-- setup: echo 5 > n -->\n```\nnot run\n```\n```console\n{block}\n```\n"
        ))
    };
    let right = "$ cat 'n' | tuff code gamma\n00101\n\n$ (exit 3); echo $?\n3";
    assert_eq!(check(right), Ok(2));
    assert!(check("$ tuff code gamma 5\n00110").is_err());
    assert!(check("$ echo unexpected >&2").is_err());
    assert!(check("$ exit 3").is_err());
}

#[test]
fn a_measured_example_may_differ_in_the_figures_of_its_tables_only() {
    let passes = |shown: &str| {
        let command = "$ echo 7 bytes; echo 'a -3  2.5%  b'";
        check(&format!(
            "<!-- measured -->\n```console\n{command}\n{shown}\n```\n"
        ))
        .is_ok()
    };
    assert!(passes("7 bytes\na -3   17.0%   b"));
    for wrong in [
        "8 bytes\na -3  2.5%  b",
        "7 bytes\na -4  2.5%  b",
        "7 bytes\na -3  b",
    ] {
        assert!(!passes(wrong), "{wrong}");
    }
}
