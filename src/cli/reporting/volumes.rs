//! What is said of the files of a set of volumes.

use super::names::{json_path, label, shown};
use super::report;
use super::status::Status;
use super::verdict::{FEW, first_few};
use crate::volume::{Flaw, Flawed, Set};
use serde_json::{Value, json};

fn words(flaw: &Flaw) -> String {
    match flaw {
        Flaw::Missing => "is missing".into(),
        Flaw::Foreign => "is foreign: it is not this set's file of that name".into(),
        Flaw::Misnamed(right) => format!("is misnamed: it is {}", shown(right)),
        Flaw::Short => "is cut short".into(),
        Flaw::Damaged => "is damaged".into(),
        Flaw::Unreadable(cause) => format!("cannot be opened ({cause})"),
        Flaw::Surplus => "is no part of this set, and is ignored".into(),
        Flaw::Newer(feature) => format!("was made by a newer tuff ({feature}), and is left alone"),
    }
}

/// A surplus file may be all that shows that the wrong set was read.
fn status(flawed: &[Flawed]) -> Status {
    match flawed.iter().all(Flawed::is_harmful) {
        true => Status::Success,
        false => Status::Warning,
    }
}

/// Names the flawed files of a set that has been read, and gives the status with them in mind.
pub fn after_reading(set: &Set, outcome: Status) -> Status {
    let (mut flawed, is_lost) = (set.flawed(), outcome == Status::Lost);
    let mut is_mendable = outcome < Status::Failure;
    // A volume that looks right at both ends is found out only by reading all of them.
    if is_lost
        && !flawed.iter().any(Flawed::is_harmful)
        && let Ok(findings) = set.verify()
    {
        is_mendable = findings.failure().is_none();
        flawed = findings.flawed;
    }
    // An error must be explained even with -q.
    let tell = |path, text: &str| match is_lost {
        true => report::line(format_args!("tuff: {}: {text}", label(path))),
        false => report::note(path, text),
    };
    (flawed.iter().take(FEW)).for_each(|it| tell(&it.path, &words(&it.flaw)));
    if flawed.len() > FEW {
        let more = flawed.len() - FEW;
        tell(
            set.path(),
            &format!("{more} more files are flawed, which `tuff verify -v` lists"),
        );
    }
    if is_mendable && flawed.iter().any(Flawed::is_harmful) {
        let text = match is_lost {
            true => "`tuff repair` can restore the set",
            false => "repaired while reading; `tuff repair` mends the set itself",
        };
        tell(set.path(), text);
    }
    let Some(stranger) = set.stranger() else {
        return outcome.max(status(&flawed));
    };
    if !flawed.iter().take(FEW).any(|it| it.path == stranger) {
        tell(stranger, &words(&Flaw::Surplus));
    }
    outcome.max(Status::Warning)
}

/// The part of a verdict that only a set has.
pub struct SetReport {
    pub volumes: usize,
    pub spares: usize,
    pub flawed: Vec<Flawed>,
    /// Whether the operand is no part of it, so that another set may have been meant.
    pub is_named_by_stranger: bool,
}

/// Such as `3 volumes and 1 spare`.
pub fn counts(volumes: usize, spares: usize) -> String {
    let plural = |count| if count == 1 { "" } else { "s" };
    match spares {
        0 => format!("{volumes} volume{}", plural(volumes)),
        _ => format!(
            "{volumes} volume{} and {spares} spare{}",
            plural(volumes),
            plural(spares)
        ),
    }
}

impl SetReport {
    pub fn lines(&self, most: usize) -> Vec<String> {
        let line = |it: &Flawed| format!("{}: {}", shown(&it.path), words(&it.flaw));
        let mut lines = first_few(self.flawed.iter().map(line).collect(), most);
        lines.insert(0, counts(self.volumes, self.spares));
        lines
    }

    pub fn add_to(&self, object: &mut Value) {
        object["volumes"] = self.volumes.into();
        object["spare_volumes"] = self.spares.into();
        object["flawed_volumes"] = self.flawed.iter().map(json_of).collect();
    }

    /// Says on stderr what the user must not miss.
    pub fn conclude(&self, is_lost: bool) -> Status {
        for Flawed { path, kept, .. } in &self.flawed {
            if let Some(kept) = kept {
                let kept = shown(kept);
                report::note(path, format_args!("the previous content is kept as {kept}"));
            }
        }
        let is_told = |it: &&Flawed| if it.is_harmful() { is_lost } else { true };
        for Flawed { path, flaw, .. } in self.flawed.iter().filter(is_told).take(FEW) {
            match is_lost {
                true => report::line(format_args!("tuff: {}: {}", label(path), words(flaw))),
                false => report::note(path, words(flaw)),
            }
        }
        match self.is_named_by_stranger {
            true => Status::Warning,
            false => status(&self.flawed),
        }
    }
}

fn json_of(flawed: &Flawed) -> Value {
    let mut object = json!({
        "name": null,
        "flaw": match flawed.flaw {
            Flaw::Missing => "missing",
            Flaw::Foreign => "foreign",
            Flaw::Misnamed(_) => "misnamed",
            Flaw::Short => "short",
            Flaw::Damaged => "damaged",
            Flaw::Unreadable(_) => "unreadable",
            Flaw::Surplus => "surplus",
            Flaw::Newer(_) => "newer",
        },
        "bits_corrected": flawed.damage.bits_corrected,
        "sectors_lost": flawed.damage.sectors_lost,
        "slips": flawed.damage.slips,
        "kept": null,
    });
    let right = match &flawed.flaw {
        Flaw::Misnamed(right) => Some(right),
        _ => None,
    };
    let names = [
        ("name", Some(&flawed.path)),
        ("kept", flawed.kept.as_ref()),
        ("right_name", right),
    ];
    for (key, path) in names {
        if let Some(path) = path {
            json_path(&mut object, key, path);
        }
    }
    if let Flaw::Unreadable(cause) = &flawed.flaw {
        object["error"] = cause.as_str().into();
    }
    object
}
