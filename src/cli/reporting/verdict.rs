//! What `verify` and `repair` say of one path, as text and as JSON.

use super::names::{json_path, label, shown};
use super::outcome::{Outcome, complain};
use super::report;
use super::status::Status;
use super::volumes::SetReport;
use crate::armor::{Description, Harm, Margin, Report, Survey, is_slip};
use crate::error::words;
use crate::sidecar::{Condition, Damaged, Findings};
use crate::{Error, Loss};
use serde_json::{Value, json};
use std::path::{Path, PathBuf};

const MAP_WIDTH: usize = 64;
/// How many files or ranges are listed without `-v`.
pub const FEW: usize = 20;
const SIGNS: [(Harm, char, &str); 5] = [
    (Harm::None, '.', "whole"),
    (Harm::Corrected, '~', "flipped bits"),
    (Harm::Slipped, '>', "slip"),
    (Harm::Rebuilt, '#', "lost sectors"),
    (Harm::Lost, 'X', "beyond repair"),
];

pub struct Verdict {
    pub condition: Condition,
    pub report: Report,
    /// Of a file of streams: its protection, why it cannot be restored and what that costs of the
    /// original, the bytes outside its streams, and where it was kept before those were dropped.
    pub description: Option<Description>,
    pub cause: Option<String>,
    pub losses: Vec<Loss>,
    pub stray_bytes: u64,
    pub kept: Option<PathBuf>,
    /// Of a set of volumes: its files.
    pub set: Option<SetReport>,
    /// Of a path with a sidecar: the damage to that, to each file, and the names that it lacks.
    pub sidecar: Option<Report>,
    pub files: Vec<Damaged>,
    pub uncovered: Vec<PathBuf>,
    /// Of a file of streams: the bytes that the medium failed to read.
    pub unreadable: u64,
    /// Of a repair from a sidecar: what became of the undo record, and of files that failed.
    pub undo: Vec<String>,
    pub failures: Vec<Error>,
    /// Of a repair in place: the moved files that it has left damaged.
    pub still_damaged: Vec<PathBuf>,
    /// With `--with`: the bytes taken from the file, and from each copy.
    pub shares: Vec<(PathBuf, u64)>,
}

impl From<Survey> for Verdict {
    fn from(survey: Survey) -> Verdict {
        Verdict {
            condition: match survey.failure {
                Some(_) => Condition::Lost,
                None if survey.report.is_damaged() => Condition::Repairable,
                None => Condition::Whole,
            },
            report: survey.report,
            description: survey.description,
            cause: survey.failure.map(|error| error.cause()),
            losses: Vec::new(),
            stray_bytes: survey.stray_bytes,
            kept: None,
            set: None,
            sidecar: None,
            files: Vec::new(),
            uncovered: Vec::new(),
            unreadable: 0,
            undo: Vec::new(),
            failures: Vec::new(),
            still_damaged: Vec::new(),
            shares: Vec::new(),
        }
    }
}

impl From<Findings> for Verdict {
    fn from(findings: Findings) -> Verdict {
        let is_lost = findings.condition == Condition::Lost;
        let undo = [
            (findings.undo).map(|path| {
                format!(
                    "what was overwritten is in {}; `tuff repair --undo` puts it back",
                    shown(path)
                )
            }),
            (findings.earlier_undo)
                .map(|path| format!("the record of the repair before is now {}", shown(path))),
            (findings.undo_failure)
                .map(|cause| format!("no undo record could be written: {cause}")),
        ];
        Verdict {
            undo: undo.into_iter().flatten().collect(),
            failures: findings.failures,
            condition: findings.condition,
            cause: is_lost.then(|| findings.data.failure(0).cause()),
            report: findings.data,
            sidecar: Some(findings.sidecar),
            files: findings.damaged,
            uncovered: findings.uncovered,
            ..Survey::default().into()
        }
    }
}

impl Verdict {
    fn is_protected(&self) -> bool {
        self.description.is_some() || self.sidecar.is_some()
    }

    fn is_parity_only(&self) -> bool {
        matches!(self.condition, Condition::Repairable | Condition::Repaired)
            && self.is_protected()
            && !self.report.data_harmed
            && self.report.slips == 0
    }

    /// Whether files have moved, and no byte of any is wrong.
    fn has_only_moves(&self) -> bool {
        let is_harmless = |file: &Damaged| file.intact || file.missing && !file.is_file;
        self.files.iter().any(|file| file.intact)
            && self.files.iter().all(is_harmless)
            && self.sidecar.as_ref().is_none_or(|own| !own.is_damaged())
    }

    /// Whether a moved file is damaged, and an update would give up no recorded content.
    fn wants_update_first(&self) -> bool {
        let is_at_risk =
            |it: &Damaged| it.edited || it.is_file && it.missing && it.moved_to.is_none();
        self.files
            .iter()
            .any(|it| it.moved_to.is_some() && !it.intact)
            && !self.files.iter().any(is_at_risk)
    }

    fn shortfall(&self) -> Option<Margin> {
        self.report.margin.filter(|margin| margin.left() < 0)
    }

    fn map(&self) -> String {
        self.report
            .map(MAP_WIDTH)
            .map(|harm| SIGNS[harm as usize].1)
            .collect()
    }
}

impl Outcome for Verdict {
    fn text(&self, path: &Path, verbose: bool) -> String {
        let headline = match self.condition {
            Condition::Repairable if !self.failures.is_empty() => "damaged, and not all repaired",
            Condition::Whole if self.is_protected() => "OK",
            Condition::Whole => "OK, but not protected",
            Condition::Repairable if !self.shares.is_empty() => {
                "damaged, and repairable; run `tuff repair --with`"
            }
            Condition::Repairable if self.is_parity_only() => {
                "the data is whole and only its parity is damaged; `tuff repair` renews it"
            }
            Condition::Repairable if self.has_only_moves() => {
                "files have moved; `tuff protect --update` accepts that, and `tuff repair` copies them back"
            }
            Condition::Repairable if self.wants_update_first() => {
                "damaged, and repairable; run `tuff protect --update` to accept the moves, and then `tuff repair`"
            }
            Condition::Repairable => "damaged, and repairable; run `tuff repair`",
            Condition::Repaired if self.is_parity_only() => {
                "the data was whole; its parity is repaired"
            }
            Condition::Repaired => "repaired",
            Condition::Lost => "damaged beyond repair",
        };
        let mut lines = vec![format!("{}: {headline}", label(path))];
        if !self.shares.is_empty() {
            lines.push(report::shares(&self.shares));
        }
        if self.is_protected() {
            lines.push(counts(&self.report));
        }
        lines.extend(self.report.margin.map(|margin| match margin.left() {
            left @ 0.. => format!(
                "margin: {left} of {} parity sectors left in the weakest group",
                margin.parity
            ),
            short => format!(
                "margin: {} short of the {} parity sectors needed in the weakest group",
                -short, margin.lost
            ),
        }));
        let map = self.map();
        lines.push(format!("[{map}]"));
        let used = SIGNS[1..].iter().filter(|(_, sign, _)| map.contains(*sign));
        let legend: Vec<String> = used
            .map(|(_, sign, meaning)| format!("{sign} {meaning}"))
            .collect();
        if !legend.is_empty() {
            lines.push(format!(" {}", legend.join("   ")));
        }
        if let Some(sidecar) = self.sidecar.as_ref().filter(|sidecar| sidecar.is_damaged()) {
            lines.push(format!("in the sidecar: {}", counts(sidecar)));
        }
        let most = if verbose { usize::MAX } else { FEW };
        lines.extend(self.set.iter().flat_map(|set| set.lines(most)));
        let mut details: Vec<String> = self
            .files
            .iter()
            .map(|file| file_line(file, most))
            .collect();
        details.extend(self.losses.iter().map(|loss| match loss.length {
            Some(length) => format!(
                "lost: {length} bytes at offset {} of the original",
                loss.offset
            ),
            None => format!(
                "lost: the end of a stream, from offset {} of the original",
                loss.offset
            ),
        }));
        lines.extend(first_few(details, most));
        if self
            .files
            .iter()
            .any(|file| file.edited && !file.is_restored)
        {
            lines.push("`tuff protect --update` takes in edits that are meant".into());
        }
        if self.unreadable > 0 {
            lines.push(format!(
                "{} could not be read (I/O error)",
                count(self.unreadable, "byte")
            ));
        }
        if self.stray_bytes > 0 {
            lines.push(format!(
                "{} outside any stream",
                count(self.stray_bytes, "byte")
            ));
        }
        if !self.uncovered.is_empty() {
            // Under damage, the repair comes first.
            let advice = match self.condition {
                Condition::Whole => "; `tuff protect --update` takes that in",
                _ => "",
            };
            lines.push(format!(
                "{} in the folder not protected{advice}",
                count(self.uncovered.len() as u64, "new name")
            ));
            let names = self
                .uncovered
                .iter()
                .map(|path| format!("{}: new", shown(path)));
            lines.extend(first_few(names.collect(), most));
        }
        lines.extend_from_slice(&self.undo);
        lines.join("\n  ")
    }

    fn add_to(&self, object: &mut Value) {
        let range = |offset: u64, length: Option<u64>| json!({"offset": offset, "length": length});
        let kept = |object: &mut Value, kept: &Option<PathBuf>| match kept {
            Some(kept) => json_path(object, "kept", kept),
            None => object["kept"] = Value::Null,
        };
        let file = |file: &Damaged| {
            let lost = file
                .lost
                .iter()
                .map(|part| range(part.start, Some(part.end - part.start)));
            let mut object = json!({"name": null, "missing": file.missing, "edited": file.edited, "lost": Value::from_iter(lost)});
            json_path(&mut object, "name", &file.path);
            kept(&mut object, &file.kept);
            if let Some(to) = &file.moved_to {
                json_path(&mut object, "moved_to", to);
                object["intact"] = file.intact.into();
            }
            if let Some(refusal) = &file.refusal {
                object["error"] = words(refusal).into();
            }
            object
        };
        let status = match self.condition {
            Condition::Whole | Condition::Repairable if !self.failures.is_empty() => "error",
            Condition::Whole => "ok",
            Condition::Repairable => "repairable",
            Condition::Repaired => "repaired",
            Condition::Lost => "lost",
        };
        let tally = |report: &Report| json!({"bits_corrected": report.bits_corrected, "sectors_lost": report.sectors_lost, "slips": report.slips});
        let margin = self.report.margin;
        let rest = json!({
            "margin": margin.map(Margin::left),
            "parity_sectors": margin.map(|margin| margin.parity),
            "parity_percent_needed": self.shortfall().map(Margin::percent_needed),
            "parity_only": self.is_parity_only(),
            "map": self.map(),
            "error": self.cause.clone().or(self.failures.first().map(Error::cause)),
            "lost": Value::from_iter(self.losses.iter().map(|loss| range(loss.offset, loss.length))),
            "stray_bytes": self.stray_bytes,
            "sidecar": self.sidecar.as_ref().map(tally),
            "files": Value::from_iter(self.files.iter().map(file)),
            "uncovered": self.uncovered.len(),
        });
        let head = json!({"status": status, "protected": self.is_protected()});
        for part in [head, tally(&self.report), rest] {
            for (key, value) in part.as_object().into_iter().flatten() {
                object[key] = value.clone();
            }
        }
        kept(object, &self.kept);
        if !self.shares.is_empty() {
            object["copies"] = Value::from_iter(self.shares.iter().map(|(path, bytes)| {
                let mut share = json!({"name": null, "bytes": bytes});
                json_path(&mut share, "name", path);
                share
            }));
        }
        self.set.iter().for_each(|set| set.add_to(object));
    }

    fn conclude(&self, path: &Path) -> Status {
        for file in &self.files {
            if let Some(kept) = &file.kept {
                let why = if file.missing {
                    "something else stood here"
                } else {
                    "its time or length had changed, so this may have been an edit"
                };
                report::note(
                    &file.path,
                    format_args!("{why}; the previous content is kept as {}", shown(kept)),
                );
            }
        }
        if let Some(kept) = &self.kept {
            report::note(
                path,
                format_args!("the previous content is kept as {}", shown(kept)),
            );
        }
        let warn = |moved: &PathBuf| {
            let advice = "is still damaged, and restored under its recorded name only; move that file over it";
            report::warning(moved, advice)
        };
        let of_moves = self.still_damaged.iter().map(warn).max();
        let is_lost = self.condition == Condition::Lost;
        let of_set = self.set.as_ref().map(|set| set.conclude(is_lost));
        let failures = self
            .failures
            .iter()
            .map(|error| complain(path, None, error));
        match (failures.max(), self.condition) {
            (Some(status), condition) if condition != Condition::Lost => status,
            (_, Condition::Repaired) if !is_slip(self.stray_bytes) => {
                let dropped = self.stray_bytes;
                report::warning(
                    path,
                    format_args!(
                        "dropped {dropped} bytes that are no part of any stream; a whole stream may have been destroyed there"
                    ),
                )
            }
            (_, Condition::Whole | Condition::Repaired) => of_set.max(of_moves).unwrap_or_default(),
            (_, Condition::Repairable) => Status::Repairable,
            (_, Condition::Lost) => {
                let needed = match self.shortfall().map(Margin::percent_needed) {
                    Some(percent @ ..=100) => format!("; it needed --protect={percent} or more"),
                    Some(_) => "; no amount of parity would have been enough".into(),
                    None => String::new(),
                };
                let advice = match self.sidecar {
                    Some(_) if path.is_dir() => {
                        "a file put back frees parity for the others, and `tuff repair -o` writes what survives"
                    }
                    Some(_) => "`tuff repair -o` writes what survives",
                    None => {
                        "`tuff -d --salvage` or `tuff unpack --salvage` recovers the rest, and --with COPY draws on another copy"
                    }
                };
                let cause = self.cause.as_deref().unwrap_or_default();
                report::line(format_args!(
                    "tuff: {}: {cause}{needed}; {advice}",
                    label(path)
                ));
                Status::Lost
            }
        }
    }
}

fn file_line(file: &Damaged, most: usize) -> String {
    let mut found = match (&file.refusal, file.missing, file.edited) {
        (Some(refusal), ..) => format!("cannot be opened ({})", words(refusal)),
        (_, true, _) => "missing".into(),
        (.., true) => "damaged or edited".into(),
        _ => "damaged".into(),
    };
    if let Some(to) = &file.moved_to {
        let harm = if file.intact { "" } else { ", and damaged" };
        found = format!("moved to {}{harm}", shown(to));
    }
    if file.unreadable > 0 {
        found += &format!(" ({} could not be read)", count(file.unreadable, "byte"));
    }
    let parts = (file.lost.iter())
        .map(|part| format!("{} bytes at offset {}", part.end - part.start, part.start));
    let fate = match file.lost.is_empty() {
        true if file.is_restored => ", restored".into(),
        true => String::new(),
        false => format!("; lost {}", first_few(parts.collect(), most / 5).join(", ")),
    };
    format!("{}: {found}{fate}", shown(&file.path))
}

fn count(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

fn counts(report: &Report) -> String {
    let (bits, sectors) = (
        count(report.bits_corrected, "bit"),
        count(report.sectors_lost, "sector"),
    );
    format!(
        "{bits} corrected, {sectors} lost, {}",
        count(report.slips, "slip")
    )
}

pub fn first_few(mut items: Vec<String>, most: usize) -> Vec<String> {
    if items.len() > most {
        let more = items.drain(most..).count();
        items.push(format!("and {more} more, which -v lists"));
    }
    items
}
