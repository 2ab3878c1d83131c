//! The imports of `src/` follow the table in `docs/architecture.md`.

use std::path::Path;

fn source_below(path: &Path) -> String {
    match path.read_dir() {
        Ok(entries) => entries
            .map(|entry| source_below(&entry.unwrap().path()))
            .collect(),
        Err(_) => std::fs::read_to_string(path).unwrap(),
    }
}

/// The names after `crate::`, alone or in braces.
fn imports(source: &str) -> Vec<String> {
    let is_break = |c: char| !c.is_alphanumeric() && c != '_';
    let names = source.split("crate::").skip(1).flat_map(|rest| {
        let end = match rest.starts_with('{') {
            true => rest.find(';'),
            false => rest.find(is_break),
        };
        rest[..end.unwrap()].split(is_break)
    });
    names.map(String::from).collect()
}

#[test]
fn each_folder_uses_only_what_its_row_allows() {
    let page = include_str!("../../docs/architecture.md");
    let table = page.lines().skip_while(|line| !line.starts_with("| `cli`"));
    let rows: Vec<Vec<&str>> = table
        .take_while(|line| !line.is_empty())
        .map(|line| {
            line.split('|')
                .map(|cell| cell.trim().trim_matches('`'))
                .collect()
        })
        .collect();
    assert_eq!(rows.len(), 13);
    for row in &rows[1..] {
        let source = source_below(
            &Path::new(env!("CARGO_MANIFEST_DIR"))
                .join("src")
                .join(row[1]),
        );
        let paths = imports(&source);
        let sees_one = row[3].split(", ").any(|name| paths.contains(&name.into()));
        assert!(sees_one || row[3].is_empty(), "{} uses nothing", row[1]);
        for other in rows
            .iter()
            .map(|other| other[1])
            .filter(|&other| other != row[1])
        {
            let is_used = paths.iter().any(|path| path == other);
            assert!(
                !is_used || row[3].contains(other),
                "{} uses {other}",
                row[1]
            );
        }
    }
}

#[test]
fn only_the_disk_layer_calls_the_system_or_changes_files() {
    let marks = [
        "rustix::",
        "libc::",
        "nix::",
        "os::unix",
        "os::fd",
        "os::windows",
        "windows_sys",
        "signal_hook",
        "File::open",
        "File::create",
        "File::options",
        "OpenOptions",
        "sync_all",
        "fs::rename",
        "fs::remove",
        "fs::write",
        "fs::create",
        "fs::read_dir",
    ];
    for entry in Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("src")
        .read_dir()
        .unwrap()
    {
        let path = entry.unwrap().path();
        let source = source_below(&path);
        let code = source
            .lines()
            .filter(|line| !line.trim_start().starts_with("//"));
        let mut calls = code.filter(|line| marks.iter().any(|mark| line.contains(mark)));
        assert_eq!(calls.next().is_some(), path.ends_with("disk"), "{path:?}");
    }
}
