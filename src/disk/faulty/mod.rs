//! A failing disk for tests, which `TUFF_FAULTS` describes in words set apart by spaces.
//!
//! | Word | Fault |
//! |---|---|
//! | `bad=FILE:AT:LENGTH` | Those bytes fail to read until they are written. Through the cache, so does the whole 2 MiB folio around them, and a write of a part of their page |
//! | `dead=FILE:AT:LENGTH` | The same for good, though after a write the cache hides it |
//! | `closed=NAME` | Nothing of that name can be opened |
//! | `disk=FILE`, `tape=FILE:BLOCK` | The file is a block device, or a tape that takes only whole blocks |
//! | `edit=FILE:AT` | Just before the first thing is made, someone writes `edit` there and sets the time back |
//! | `sync=ERRNO`, `close=ERRNO`, `make=NAME` | Each such call fails; for `make`, each rename to that name |
//! | `lock=nfs`, `lock=smb`, `lock=none` | Locks need a writable descriptor, bar other descriptors, or are refused |
//! | `no-direct`, `no-links` | There are no direct reads, or no hard links |
//! | `log=FILE` | Changes, syncs and failed reads are listed there, for a test to cut the power in |

#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod system;

use super::call::Call;
use super::medium::PAGE;
use super::stat::{FileId, Kind, Stat};
use super::system::folder::Folder;
use super::system::node::{Node, id_of_file};
use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;
use std::sync::{Mutex, OnceLock};
use system::{Descriptor, descriptor, holds_lock, may_write};

const FOLIO: u64 = 2 << 20;

pub struct StandIn {
    words: Vec<(String, String)>,
    /// The files that pass for devices, with a tape's block length.
    devices: Vec<(FileId, Option<usize>)>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    sectors: Vec<Sectors>,
    reads_ahead: bool,
    has_edited: bool,
    /// The descriptors that hold a lock.
    locks: Vec<(FileId, Descriptor)>,
    log: Option<File>,
}

struct Sectors {
    file: FileId,
    range: Range<u64>,
    heals: bool,
    is_cached: bool,
}

pub fn stand_in() -> Option<&'static StandIn> {
    static STAND_IN: OnceLock<Option<StandIn>> = OnceLock::new();
    let described = || Some(StandIn::new(&std::env::var("TUFF_FAULTS").ok()?));
    STAND_IN.get_or_init(described).as_ref()
}

fn id(file: &File) -> FileId {
    id_of_file(file).unwrap_or_default()
}

/// The file and the numbers of `FILE:NUMBER:NUMBER`.
fn place(value: &str) -> (&Path, FileId, Vec<u64>) {
    let mut parts = value.split(':');
    let path = Path::new(parts.next().unwrap_or_default());
    let numbers = parts.map(|part| part.parse().expect("a fault's place is a number"));
    let file = File::open(path).expect("a fault's file exists");
    (path, id(&file), numbers.collect())
}

fn overlaps(range: &Range<u64>, bad: &Range<u64>, unit: u64) -> bool {
    range.start / unit * unit < bad.end && bad.start < range.end.next_multiple_of(unit)
}

fn fail_if(condition: bool, errno: i32) -> io::Result<()> {
    match condition {
        true => Err(system::error(errno)),
        false => Ok(()),
    }
}

impl StandIn {
    fn new(description: &str) -> StandIn {
        let (mut words, mut devices, mut state) = (Vec::new(), Vec::new(), State::default());
        state.reads_ahead = true;
        for word in description.split_whitespace() {
            let (key, value) = word.split_once('=').unwrap_or((word, ""));
            match key {
                "bad" | "dead" => {
                    let (_, file, numbers) = place(value);
                    state.sectors.push(Sectors {
                        file,
                        range: numbers[0]..numbers[0] + numbers[1],
                        heals: key == "bad",
                        is_cached: false,
                    });
                }
                "disk" | "tape" => {
                    let (_, file, numbers) = place(value);
                    devices.push((file, numbers.first().map(|&block| block as usize)));
                }
                "log" => state.log = Some(File::create(value).expect("the log can be made")),
                "closed" | "edit" | "sync" | "close" | "make" | "lock" | "no-direct"
                | "no-links" => words.push((key.into(), value.into())),
                _ => panic!("no such fault: {word}"),
            }
        }
        let state = Mutex::new(state);
        StandIn {
            words,
            devices,
            state,
        }
    }

    fn value(&self, key: &str) -> Option<&str> {
        let word = self.words.iter().find(|word| word.0 == key);
        word.map(|word| word.1.as_str())
    }

    fn fail_as(&self, key: &str) -> io::Result<()> {
        let errno = self.value(key).and_then(|errno| errno.parse().ok());
        errno.map_or(Ok(()), |errno| fail_if(true, errno))
    }

    fn tape_block(&self, file: &File) -> Option<usize> {
        self.devices.iter().find(|device| device.0 == id(file))?.1
    }

    pub fn disguise(&self, mut stat: Stat) -> Stat {
        if let Some((_, block)) = self.devices.iter().find(|device| device.0 == stat.id) {
            stat.kind = block.map_or(Kind::BlockDevice, |_| Kind::CharDevice);
        }
        stat
    }

    /// An error takes the place of the call.
    pub fn before(&self, call: &Call) -> io::Result<()> {
        if matches!(call, Call::Make(..)) {
            self.edit();
        }
        let mut state = self.state.lock().expect("no holder panics");
        let lock = self.value("lock");
        if let Call::Read(file, _) | Call::ReadUncached(file, _) | Call::Write(file, ..) = call {
            let is_held = |held: &(FileId, Descriptor)| held.0 == id(file) && holds_lock(held.1);
            let is_barred = || state.locks.iter().any(is_held) && !holds_lock(descriptor(file));
            fail_if(lock == Some("smb") && is_barred(), system::EACCES)?;
        }
        let is_named = |key, name: &Path| self.value(key).is_some_and(|leaf| name.ends_with(leaf));
        match call {
            Call::Open(name) => fail_if(is_named("closed", name), system::EIO),
            Call::OpenUncached => fail_if(self.value("no-direct").is_some(), system::EINVAL),
            Call::Read(file, range) => state.read(file, range, true),
            Call::ReadUncached(file, range) => state.read(file, range, false),
            Call::Write(file, at, bytes) => state.write(file, *at..at + bytes.len() as u64),
            Call::Receive(file, length) => {
                let is_short = self.tape_block(file).is_some_and(|block| *length < block);
                fail_if(is_short, system::ENOMEM)
            }
            Call::Send(file, length) => {
                let is_odd = self
                    .tape_block(file)
                    .is_some_and(|block| length % block != 0);
                fail_if(is_odd, system::EINVAL)
            }
            Call::Sync(_) => self.fail_as("sync"),
            Call::Close => self.fail_as("close"),
            Call::Lock(file, is_exclusive) => {
                fail_if(
                    lock == Some("nfs") && *is_exclusive && !may_write(file),
                    system::EBADF,
                )?;
                fail_if(lock == Some("none"), system::ENOLCK)
            }
            Call::Link(..) | Call::MakeUnnamed => {
                fail_if(self.value("no-links").is_some(), system::EPERM)
            }
            Call::Rename(_, _, name) => fail_if(is_named("make", name), system::ENOSPC),
            _ => Ok(()),
        }
    }

    fn edit(&self) {
        let Some((path, _, numbers)) = self.value("edit").map(place) else {
            return;
        };
        let mut state = self.state.lock().expect("no holder panics");
        if !std::mem::replace(&mut state.has_edited, true) {
            // The system's clock for files ticks every few milliseconds.
            std::thread::sleep(std::time::Duration::from_millis(20));
            let edit = || {
                let mut file = File::options().write(true).open(path)?;
                let time = file.metadata()?.modified()?;
                file.seek(SeekFrom::Start(numbers[0]))?;
                file.write_all(b"edit")?;
                file.set_modified(time)
            };
            edit().expect("the file can be edited");
        }
    }

    /// Notes a call that has succeeded. Files and folders go by their inodes.
    pub fn after(&self, call: &Call) {
        let inode = |folder, name| Node::Entry(folder, name).stat().map_or(0, |stat| stat.id.1);
        let entry = |folder: &Folder, name: &Path| {
            let (above, leaf) = (
                name.with_file_name("."),
                name.file_name().unwrap_or_default(),
            );
            let above = Node::Entry(folder, &above)
                .stat()
                .map_or(0, |stat| stat.id.1);
            format!("{above} {}", leaf.display())
        };
        let mut state = self.state.lock().expect("no holder panics");
        let line = match *call {
            Call::Forget => {
                state.reads_ahead = false;
                return state
                    .sectors
                    .iter_mut()
                    .for_each(|bad| bad.is_cached = false);
            }
            Call::Lock(file, _) => {
                // The descriptor's number may have been that of another locked file.
                state.locks.retain(|held| held.1 != descriptor(file));
                return state.locks.push((id(file), descriptor(file)));
            }
            Call::Write(file, offset, bytes) => {
                let hex: String = bytes.iter().map(|byte| format!("{byte:02x}")).collect();
                format!("write {} {offset} {hex}", id(file).1)
            }
            Call::SetLen(file, length) => format!("length {} {length}", id(file).1),
            Call::SetModified(file, time) => format!("time {} {}", id(file).1, time.seconds),
            Call::Sync(file) => format!("sync {}", id(file).1),
            Call::Make(folder, name) => {
                let is_folder = folder.stat(name).is_ok_and(|stat| stat.is_folder());
                let verb = if is_folder { "folder" } else { "file" };
                format!("{verb} {} {}", inode(folder, name), entry(folder, name))
            }
            Call::Link(folder, name) => {
                format!("link {} {}", inode(folder, name), entry(folder, name))
            }
            Call::Rename(folder, from, to) => {
                let from = from.file_name().unwrap_or_default().display();
                format!("rename {} {} {from}", inode(folder, to), entry(folder, to))
            }
            Call::Remove(folder, name) => format!("remove 0 {}", entry(folder, name)),
            _ => return,
        };
        state.note(&line);
    }
}

impl State {
    fn note(&mut self, line: &str) {
        if let Some(log) = &mut self.log {
            (log.write_all(format!("{line}\n").as_bytes())).expect("the log can be written");
        }
    }

    fn read(&mut self, file: &File, range: &Range<u64>, is_cached: bool) -> io::Result<()> {
        let (unit, errno) = match (is_cached, self.reads_ahead) {
            (true, true) => (FOLIO, system::EIO),
            (true, false) => (PAGE, system::EIO),
            (false, _) => (1, system::MEDIUM_ERROR),
        };
        let is_hit = |bad: &Sectors| {
            overlaps(range, &bad.range, unit)
                && !(is_cached && bad.is_cached)
                && bad.file == id(file)
        };
        let fails = self.sectors.iter().any(is_hit);
        if fails {
            self.note("failed-read");
        }
        fail_if(fails, errno)
    }

    fn write(&mut self, file: &File, range: Range<u64>) -> io::Result<()> {
        let is_hit = |bad: &Sectors, range: &Range<u64>| {
            overlaps(range, &bad.range, PAGE) && bad.file == id(file)
        };
        for edge in [range.start, range.end]
            .into_iter()
            .filter(|at| at % PAGE != 0)
        {
            let must_read = |bad: &Sectors| !bad.is_cached && is_hit(bad, &(edge..edge + 1));
            fail_if(self.sectors.iter().any(must_read), system::EIO)?;
        }
        let is_healed = |bad: &Sectors| {
            bad.heals && range.start <= bad.range.start && bad.range.end <= range.end
        };
        self.sectors
            .retain(|bad| !(is_healed(bad) && is_hit(bad, &range)));
        for bad in &mut self.sectors {
            bad.is_cached |= is_hit(bad, &range);
        }
        Ok(())
    }
}
