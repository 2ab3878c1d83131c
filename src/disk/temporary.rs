//! Hidden names that are removed unless they become real ones, and other work that is taken back
//! unless it finishes, also when a signal ends the process.

use super::call::Access;
use super::system::folder::Folder;
use std::cell::Cell;
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

type Name = Arc<(Folder, PathBuf)>;

type Undo = Arc<dyn Fn() + Send + Sync>;

struct Live {
    names: Vec<Name>,
    undos: Vec<Undo>,
}

static LIVE: Mutex<Live> = Mutex::new(Live {
    names: Vec::new(),
    undos: Vec::new(),
});

thread_local! {
    static HOLDS_LIST: Cell<bool> = const { Cell::new(false) };
}

/// Runs `step` wholly before `abandon_all`, or not at all.
fn with_live<T>(step: impl FnOnce(&mut Live) -> T) -> T {
    let mut live = LIVE.lock().unwrap_or_else(PoisonError::into_inner);
    HOLDS_LIST.set(true);
    let outcome = step(&mut live);
    HOLDS_LIST.set(false);
    outcome
}

/// Runs steps that belong together. A signal ends the process only before or after them.
pub fn uninterrupted<T>(steps: impl FnOnce() -> T) -> T {
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    steps()
}

/// For a process about to end: removes every temporary name, and lets no other be made or renamed.
pub fn abandon_all() {
    // Memory may run out within a step, or within this, and waiting would then never end.
    if !HOLDS_LIST.replace(true) {
        let live = LIVE.lock().unwrap_or_else(PoisonError::into_inner);
        (live.names.iter()).for_each(|name| drop(name.0.remove(&name.1)));
        live.undos.iter().for_each(|undo| undo());
        std::mem::forget(live);
    }
}

/// Work that is taken back when this is dropped, unless it is settled.
pub struct Pending(Undo);

impl Pending {
    pub fn new(undo: impl Fn() + Send + Sync + 'static) -> Pending {
        let undo: Undo = Arc::new(undo);
        with_live(|live| live.undos.push(undo.clone()));
        Pending(undo)
    }

    /// Runs a part of the work, unless that has been taken back for good.
    pub fn step<T>(&self, step: impl FnOnce() -> T) -> T {
        with_live(|_| step())
    }

    pub fn settle(self) {
        with_live(|live| live.undos.retain(|other| !Arc::ptr_eq(other, &self.0)));
    }
}

impl Drop for Pending {
    fn drop(&mut self) {
        with_live(|live| {
            let mine = live
                .undos
                .extract_if(.., |other| Arc::ptr_eq(other, &self.0));
            mine.for_each(|undo| undo());
        });
    }
}

pub struct Temporary(Name);

impl Temporary {
    pub fn make<T>(
        folder: &Folder,
        name: PathBuf,
        create: impl FnOnce(&Path) -> io::Result<T>,
    ) -> io::Result<(Temporary, T)> {
        let name = Arc::new((folder.clone(), name));
        with_live(|live| {
            live.names.reserve(1);
            let made = create(&name.1)?;
            live.names.push(name.clone());
            Ok((Temporary(name), made))
        })
    }

    pub fn is_live(name: &Path) -> bool {
        with_live(|live| live.names.iter().any(|other| other.1 == name))
    }

    pub fn name(&self) -> &Path {
        &self.0.1
    }

    /// For writing too if that is allowed, since Windows syncs no other file.
    pub fn open(&self) -> io::Result<File> {
        let open = |access| self.0.0.open_file_for(self.name(), access);
        open(Access::ReadWrite).or_else(|_| open(Access::Read))
    }

    /// Fails with `AlreadyExists` if `leaf` is taken and may not be replaced.
    /// An empty folder gives way too; one with contents does not.
    pub fn rename(self, leaf: &Path, may_replace: bool) -> io::Result<()> {
        let (folder, name) = &*self.0;
        let rename = || match may_replace {
            true => folder.rename_over(name, leaf),
            false => folder.rename_to_free(name, leaf),
        };
        with_live(|live| {
            rename().or_else(|error| match error.kind() {
                io::ErrorKind::IsADirectory => folder.remove_folder(leaf).and_then(|()| rename()),
                _ => Err(error),
            })?;
            live.names.retain(|other| !Arc::ptr_eq(other, &self.0));
            Ok(())
        })
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        with_live(|live| {
            if let Some(at) = live
                .names
                .iter()
                .position(|other| Arc::ptr_eq(other, &self.0))
            {
                let name = live.names.swap_remove(at);
                let _ = name.0.remove(&name.1);
            }
        });
    }
}
