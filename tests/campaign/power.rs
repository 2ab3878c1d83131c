//! Power cuts. A command runs once on a stand-in that lists every change and every sync. A trial
//! stops that list somewhere, keeps what was synced, and drops or reorders the rest at random.
//!
//! The disk is as weak as POSIX allows: a file's sync does not save its name, a folder's sync does
//! not save its files' content, and only 512 bytes or one change of a name arrive at once.

use super::jobs::{self, Job};
use super::scene::{Files, Scene, Tally};
use crate::common::set_modified;
use fastrand::Rng;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fs;
use std::ops::Range;
use std::path::Path;

/// The number of a file or a folder. Unlike an inode's, it is never used again.
type Node = usize;

#[derive(Clone)]
enum Change {
    Write(usize, Vec<u8>),
    Length(usize),
    /// The time is set back to what it was.
    Time,
    /// In a folder: a node gets one name, loses another, or both.
    Name(Node, Option<String>, Option<String>),
    Sync,
}

#[derive(Clone, Default)]
struct Content {
    bytes: Vec<u8>,
    has_new_time: bool,
    /// For a folder.
    names: Option<BTreeMap<String, Node>>,
}

impl Content {
    fn apply(&mut self, change: &Change) {
        match change {
            Change::Write(offset, bytes) => {
                self.bytes
                    .resize(self.bytes.len().max(offset + bytes.len()), 0);
                self.bytes[*offset..][..bytes.len()].copy_from_slice(bytes);
                self.has_new_time = true;
            }
            Change::Length(length) => self.bytes.resize(*length, 0),
            Change::Time => self.has_new_time = false,
            Change::Name(node, gained, lost) => {
                let names = self.names.as_mut().unwrap();
                names.retain(|name, other| (Some(name), *other) != (lost.as_ref(), *node));
                names.extend(gained.clone().map(|name| (name, *node)));
            }
            Change::Sync => {}
        }
    }
}

/// Every node as it was at first, with the root folder first, and what was then done to which.
#[derive(Default)]
struct History {
    nodes: Vec<Content>,
    changes: Vec<(Node, Change)>,
}

impl History {
    fn record(job: &Job, faults: &str) -> History {
        let (scene, log) = (
            Scene::with(&job.before),
            tempfile::NamedTempFile::new().unwrap(),
        );
        let (mut history, mut inodes) = (History::default(), HashMap::new());
        history.take_in(scene.path(), &mut inodes);
        let faults = format!("{faults} log={}", log.path().display());
        scene.tuff_on(&faults, job.line).ends(0, "");
        let mut now = history.nodes.clone();
        for line in fs::read_to_string(log.path()).unwrap().lines() {
            let words = Vec::from_iter(line.split(' '));
            let number = |at: usize| words[at].parse::<usize>().unwrap();
            if matches!(words[0], "file" | "folder") {
                inodes.insert(number(1), history.nodes.len());
                let names = (words[0] == "folder").then(BTreeMap::new);
                history.nodes.push(Content {
                    names,
                    ..Content::default()
                });
                now.extend(history.nodes.last().cloned());
            }
            let (node, name) = (
                |at| inodes[&number(at)],
                |at| words.get(at).map(|name: &&str| name.to_string()),
            );
            let mut add = |node: Node, change: Change| history.changes.push((node, change));
            match words[0] {
                "write" => {
                    let byte = |at| u8::from_str_radix(&words[3][at..at + 2], 16).unwrap();
                    let bytes = Vec::from_iter((0..words[3].len()).step_by(2).map(byte));
                    let (first, rest) =
                        bytes.split_at((number(2).wrapping_neg() % 512).min(bytes.len()));
                    let mut offset = number(2);
                    for sector in [first].into_iter().chain(rest.chunks(512)) {
                        add(node(1), Change::Write(offset, sector.into()));
                        offset += sector.len();
                    }
                }
                "length" => add(node(1), Change::Length(number(2))),
                "time" => add(node(1), Change::Time),
                "sync" => add(node(1), Change::Sync),
                verb => {
                    let folder = &mut now[node(2)];
                    let change = match verb {
                        "remove" => {
                            Change::Name(folder.names.as_ref().unwrap()[words[3]], None, name(3))
                        }
                        _ => Change::Name(node(1), name(3), name(4)),
                    };
                    folder.apply(&change);
                    add(node(2), change);
                }
            }
        }
        let all = history.after_cut(history.changes.len(), 1.0, None);
        assert!(
            files(&all).0 == scene.files(),
            "`{}` made a change past the stand-in",
            job.line
        );
        history
    }

    fn take_in(&mut self, path: &Path, inodes: &mut HashMap<usize, Node>) -> Node {
        let node = self.nodes.len();
        inodes.insert(crate::common::system::inode(path) as usize, node);
        self.nodes.push(Content::default());
        if path.is_dir() {
            let entry = |entry: fs::DirEntry| {
                (
                    entry.file_name().into_string().unwrap(),
                    self.take_in(&entry.path(), inodes),
                )
            };
            self.nodes[node].names = Some(
                path.read_dir()
                    .unwrap()
                    .map(Result::unwrap)
                    .map(entry)
                    .collect(),
            );
        } else {
            self.nodes[node].bytes = fs::read(path).unwrap();
        }
        node
    }

    /// The disk after a cut behind this many changes. Each that was not synced has arrived with
    /// the chance `share`, and with `rng` those to a file's content in any order.
    fn after_cut(&self, count: usize, share: f64, mut rng: Option<&mut Rng>) -> Vec<Content> {
        let mut nodes = self.nodes.clone();
        let mut unsynced: BTreeMap<Node, Vec<&Change>> = BTreeMap::new();
        for (node, change) in &self.changes[..count] {
            let waiting = unsynced.entry(*node).or_default();
            match change {
                Change::Sync => waiting
                    .drain(..)
                    .for_each(|change| nodes[*node].apply(change)),
                _ => waiting.push(change),
            }
        }
        for (node, mut waiting) in unsynced {
            if let Some(rng) = &mut rng {
                waiting.retain(|_| rng.f64() < share);
                if nodes[node].names.is_none() {
                    rng.shuffle(&mut waiting);
                }
            }
            waiting
                .into_iter()
                .for_each(|change| nodes[node].apply(change));
        }
        nodes
    }

    /// Most changes are sectors of one long write, so a cut favours the places between the others.
    fn choose_cut(&self, rng: &mut Rng) -> usize {
        let is_step = |&at: &usize| !matches!(self.changes[at].1, Change::Write(..));
        match rng.u8(..8) {
            0 => self.changes.len(),
            1 | 2 => rng.usize(..self.changes.len()),
            _ => rng
                .choice(Vec::from_iter((0..self.changes.len()).filter(is_step)))
                .unwrap(),
        }
    }
}

/// The files that can be reached from the root, and the names of those with a new time.
fn files(nodes: &[Content]) -> (Files, Vec<String>) {
    let (mut files, mut touched, mut due) = (Files::new(), Vec::new(), vec![(String::new(), 0)]);
    while let Some((path, node)) = due.pop() {
        let Content {
            bytes,
            has_new_time,
            names,
        } = &nodes[node];
        if let Some(names) = names {
            due.extend(
                names
                    .iter()
                    .map(|(name, &node)| (format!("{path}/{name}"), node)),
            );
        } else {
            files.insert(path[1..].into(), bytes.clone());
            touched.extend(has_new_time.then(|| path[1..].to_owned()));
        }
    }
    (files, touched)
}

fn kind(job: &Job) -> &'static str {
    let kinds = [
        ("repair --undo", "undo"),
        ("repair", "repair"),
        ("pack", "pack"),
        ("protect --update", "update"),
        ("protect", "protect"),
    ];
    let known = kinds
        .into_iter()
        .find(|(start, _)| job.line.starts_with(start));
    known.map_or("compression", |(_, kind)| kind)
}

/// A trial's code is 0 if the command had ended before the cut, and otherwise 137.
pub fn run(seeds: Range<u64>) -> Tally {
    let mut jobs = jobs::all();
    // Like tar, `unpack` does not wait for the disk.
    jobs.retain(|job| !job.line.starts_with("unpack"));
    let record = |job| ["", "no-links"].map(|faults| (job, History::record(job, faults)));
    let histories = Vec::from_iter(jobs.iter().flat_map(record));
    let kinds = BTreeSet::from_iter(jobs.iter().map(kind));
    Tally::of(seeds, |rng| {
        // Half the trials choose a kind first, so that one with few jobs is not crowded out.
        let wanted = rng.bool().then(|| *rng.choice(&kinds).unwrap());
        let is_wanted = |it: &&(&Job, History)| wanted.is_none_or(|wanted| kind(it.0) == wanted);
        let (job, history) = rng
            .choice(Vec::from_iter(histories.iter().filter(is_wanted)))
            .unwrap();
        let (count, share) = (
            history.choose_cut(rng),
            [0.0, 0.5, 0.5, 0.9, 1.0][rng.usize(..5)],
        );
        let (now, touched) = files(&history.after_cut(count, share, Some(rng)));
        let has_ended = count == history.changes.len();
        let story = format!(
            "`{}`, cut after {count} of {} changes",
            job.line,
            history.changes.len()
        );
        assert!(job.is_safe(&now), "{story}");
        assert!(!has_ended || job.is_done(&now), "{story}");
        let scene = Scene::with(&now);
        for name in touched {
            set_modified(&scene.path().join(name), std::time::SystemTime::now());
        }
        job.finish(&scene, &story, 0..0);
        (kind(job), if has_ended { 0 } else { 137 })
    })
}

#[test]
fn a_cut_shows_it_when_the_syncs_are_left_out() {
    let (jobs, mut rng) = (jobs::all(), Rng::with_seed(1));
    for line in ["-p --rm -b 16K a", "protect -f a", "repair t"] {
        let job = jobs.iter().find(|job| job.line == line).unwrap();
        let mut history = History::record(job, "");
        (history.changes).retain(|(_, change)| !matches!(change, Change::Sync));
        let loses = |_| {
            let nodes = history.after_cut(history.changes.len(), 0.5, Some(&mut rng));
            !job.is_safe(&files(&nodes).0)
        };
        assert!((0..100).any(loses), "{line}");
    }
}
