//! A member as a name, as a line like that of `tar tv`, and as JSON.

use super::names::{json_name, shown_bytes};
use crate::archive::{Account, Kind, Member};

/// As in tar, a folder's name ends in a slash.
pub fn plain_name(member: &Member) -> String {
    shown_bytes(&member.name)
        + if member.kind() == Kind::Folder {
            "/"
        } else {
            ""
        }
}

/// The column for owners and size widens as wider ones come, so that nothing waits for the end.
#[derive(Default)]
pub struct LongForm {
    width: usize,
}

impl LongForm {
    const NARROWEST: usize = 19;

    pub fn line(&mut self, member: &Member) -> String {
        let account = |account: &Account| match account.name.is_empty() {
            true => account.id.to_string(),
            false => shown_bytes(&account.name),
        };
        let owners = format!("{}/{} ", account(&member.user), account(&member.group));
        let size = match member.kind() {
            Kind::CharDevice | Kind::BlockDevice => {
                format!("{},{}", member.device.0, member.device.1)
            }
            _ => member.size().to_string(),
        };
        let used = owners.chars().count() + size.len();
        self.width = self.width.max(used).max(Self::NARROWEST);
        let link = match (member.kind(), member.link_target()) {
            (Kind::HardLink, Some(_)) => format!(" link to {}", shown_bytes(&member.link)),
            (_, Some(_)) => format!(" -> {}", shown_bytes(&member.link)),
            (_, None) => String::new(),
        };
        let (letter, _) = spelling(member.kind());
        let (gap, time) = (" ".repeat(self.width - used), utc(member.modified.seconds));
        format!(
            "{letter}{} {owners}{gap}{size} {time} {}{link}",
            permissions(member.mode()),
            plain_name(member)
        )
    }
}

pub fn json(member: &Member) -> serde_json::Value {
    let mut object = serde_json::json!({});
    json_name(&mut object, "name", &member.name);
    object["type"] = spelling(member.kind()).1.into();
    object["size"] = member.size().into();
    object["mode"] = member.mode().into();
    object["uid"] = member.uid().into();
    object["gid"] = member.gid().into();
    json_name(&mut object, "user", &member.user.name);
    json_name(&mut object, "group", &member.group.name);
    object["mtime"] = member.modified.seconds.into();
    object["mtime_nsec"] = member.modified.nanos.into();
    if member.link_target().is_some() {
        json_name(&mut object, "link", &member.link);
    }
    if matches!(member.kind(), Kind::CharDevice | Kind::BlockDevice) {
        object["major"] = member.device.0.into();
        object["minor"] = member.device.1.into();
    }
    object
}

fn spelling(kind: Kind) -> (char, &'static str) {
    match kind {
        Kind::File => ('-', "file"),
        Kind::Folder => ('d', "folder"),
        Kind::Symlink => ('l', "symlink"),
        Kind::HardLink => ('h', "hardlink"),
        Kind::Fifo => ('p', "fifo"),
        Kind::CharDevice => ('c', "char_device"),
        Kind::BlockDevice => ('b', "block_device"),
    }
}

fn permissions(mode: u32) -> String {
    let triple = |(shift, special, marks): (u32, u32, [char; 2])| {
        let bit = |bit: u32, letter| {
            if mode >> shift & bit == 0 {
                '-'
            } else {
                letter
            }
        };
        let last = if mode & special == 0 {
            bit(1, 'x')
        } else {
            marks[(mode >> shift & 1) as usize]
        };
        [bit(4, 'r'), bit(2, 'w'), last]
    };
    [
        (6, 0o4000, ['S', 's']),
        (3, 0o2000, ['S', 's']),
        (0, 0o1000, ['T', 't']),
    ]
    .into_iter()
    .flat_map(triple)
    .collect()
}

fn utc(seconds: i64) -> String {
    // Years are counted from 1 March 2000, so that every cycle ends with its leap day.
    const DAYS_TO_MARCH_2000: i64 = 11_017;
    const DAYS_IN_400_YEARS: i64 = 146_097;
    let (days, minutes) = (
        seconds.div_euclid(86_400) - DAYS_TO_MARCH_2000,
        seconds.rem_euclid(86_400) / 60,
    );
    let (mut year, mut day) = (
        2000 + 400 * days.div_euclid(DAYS_IN_400_YEARS),
        days.rem_euclid(DAYS_IN_400_YEARS),
    );
    for (years, length, most) in [(100, 36_524, 3), (4, 1461, 24), (1, 365, 3)] {
        let cycles = (day / length).min(most);
        (year, day) = (year + cycles * years, day - cycles * length);
    }
    let mut month = 3;
    for length in [31, 30, 31, 30, 31, 31, 30, 31, 30, 31, 31] {
        if day < length {
            break;
        }
        (month, day) = (month + 1, day - length);
    }
    let (year, month) = if month > 12 {
        (year + 1, month - 12)
    } else {
        (year, month)
    };
    format!(
        "{year:04}-{month:02}-{:02} {:02}:{:02}Z",
        day + 1,
        minutes / 60,
        minutes % 60
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_know_the_leap_years() {
        assert_eq!(utc(0), "1970-01-01 00:00Z");
        assert_eq!(utc(-1), "1969-12-31 23:59Z");
        assert_eq!(utc(951_782_400), "2000-02-29 00:00Z");
        assert_eq!(utc(1_709_251_199), "2024-02-29 23:59Z");
        assert_eq!(utc(4_107_542_400), "2100-03-01 00:00Z");
        assert_eq!(utc(i64::MAX), "292277026596-12-04 15:30Z");
    }

    #[test]
    fn special_bits_show_in_the_execute_column() {
        assert_eq!(permissions(0o644), "rw-r--r--");
        assert_eq!(permissions(0o7741), "rwsr-S--t");
    }
}
