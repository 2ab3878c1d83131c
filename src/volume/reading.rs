//! A set with spares as one medium. It does the least that will do: the spares are opened at the
//! first lost sector, and the whole set is read only for a sector that its row cannot give.

use super::arrange::{Arrangement, Files, Hints, arrange};
use super::findings::{Flaw, Flawed};
use super::view::View;
use crate::disk::Patchwork;
use crate::{Options, Result};
use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub struct Reading {
    files: Arc<Files>,
    options: Options,
    length: u64,
    state: Mutex<State>,
}

struct State {
    found: Arrangement,
    view: Arc<View>,
    is_healed: bool,
    /// Whether healing has left data lost.
    is_lost: bool,
}

impl Reading {
    /// `None` if the spares can be of no use.
    pub fn new(files: &Arc<Files>, found: &Arrangement, options: &Options) -> Option<Reading> {
        let has_spares = match found.has_opened_spares {
            true => found.spares.iter().any(Option::is_some),
            false => files.spares().next().is_some(),
        };
        let kin = found.kin.filter(|_| has_spares && !found.is_hopeless())?;
        Some(Reading {
            files: files.clone(),
            options: options.clone(),
            length: found.length,
            state: Mutex::new(State {
                found: found.clone(),
                view: View::new(found, kin, options),
                is_healed: false,
                is_lost: false,
            }),
        })
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// What has come to light so far.
    pub fn flawed(&self) -> Vec<Flawed> {
        let State { found, view, .. } = &*self.lock();
        let mut flawed = found.flawed.clone();
        let volumes = Vec::from_iter((0..found.volumes.len()).filter_map(|it| view.volume(it)));
        let spares = found.spares.iter().flatten().map(|spare| &spare.sectors);
        for sectors in volumes.iter().map(Arc::as_ref).chain(spares) {
            let path = &sectors.part.path;
            if sectors.has_shown_damage() && !found.flawed.iter().any(|it| it.path == *path) {
                flawed.push(Flawed::new(path.clone(), Flaw::Damaged));
            }
        }
        flawed
    }

    fn read(&self, out: &mut [u8], offset: u64) -> Result<()> {
        let state = &mut *self.lock();
        while !state.view.fill(out, offset, true)? {
            if state.is_healed {
                // Unless a newer file may hold it, what is still lost is for the reader to report.
                return match state.is_lost {
                    true => state.found.refuse_newer(),
                    false => Ok(()),
                };
            } else if !state.found.has_opened_spares {
                self.open_spares(state)?;
                continue;
            }
            state.is_healed = true;
            if let Some(anchor) = state.found.parts().next() {
                state.is_lost = state.view.heal(anchor, &drop)?.failure.is_some();
            }
        }
        Ok(())
    }

    fn open_spares(&self, state: &mut State) -> Result<()> {
        let hints = Hints {
            opens_spares: true,
            ..Hints::default()
        };
        let found = arrange(&self.files, &hints, &self.options)?;
        if let Some(kin) = found.kin.filter(|_| found.length == self.length) {
            (state.view, state.found) = (View::new(&found, kin, &self.options), found);
        }
        state.found.has_opened_spares = true;
        Ok(())
    }
}

impl Patchwork for Reading {
    fn len(&self) -> u64 {
        self.length
    }

    fn fill(&self, out: &mut [u8], offset: u64, _: u8) -> io::Result<()> {
        Ok(self.read(out, offset)?)
    }
}
