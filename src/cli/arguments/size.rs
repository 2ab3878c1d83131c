//! Sizes as people type and read them. Every unit is a power of 1024.

const UNITS: [&str; 7] = ["", "K", "M", "G", "T", "P", "E"];

/// Reads `4M`, `4m`, `4MiB`, `4MB`, `1.5G` or `4194304`. A fraction of a byte is dropped.
pub fn parse_size(text: &str) -> Result<u64, String> {
    let malformed = || "expected a size such as 4096, 64K, 4M or 1.5G".to_owned();
    let text = text.trim().to_ascii_uppercase();
    let digits = text.find(|c: char| !c.is_ascii_digit() && c != '.');
    let (number, unit) = text.split_at(digits.unwrap_or(text.len()));
    let unit = unit.trim_start();
    let prefix = unit.strip_suffix("IB").filter(|prefix| !prefix.is_empty());
    let prefix = prefix.or(unit.strip_suffix('B')).unwrap_or(unit);
    let power = UNITS
        .iter()
        .position(|&known| known == prefix)
        .ok_or_else(malformed)?;
    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    if power == 0 && !fraction.is_empty() {
        return Err(malformed());
    }
    let scaled: u128 = format!("{whole}{fraction}")
        .parse()
        .map_err(|_| malformed())?;
    scaled
        .checked_mul(1 << (10 * power))
        .zip(10u128.checked_pow(fraction.len() as u32))
        .and_then(|(bytes, scale)| u64::try_from(bytes / scale).ok())
        .ok_or_else(|| "the size does not fit in 64 bits".to_owned())
}

/// A size to one decimal, such as `1.5 MiB`.
pub fn human(bytes: u64) -> String {
    match bytes.checked_ilog2().unwrap_or(0) as usize / 10 {
        0 => format!("{bytes} B"),
        power => format!(
            "{:.1} {}iB",
            bytes as f64 / (1u64 << (10 * power)) as f64,
            UNITS[power]
        ),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_read_as_typed() {
        for text in [
            "4M", "4m", "4MiB", "4MB", "4 mb", "4194304", "4194304B", "4096k",
        ] {
            assert_eq!(parse_size(text), Ok(4 << 20), "{text}");
        }
        assert_eq!(parse_size("1.5G"), Ok(3 << 29));
        for text in [
            "", "M", "-1", "1.5", "1.2.3K", "4X", "4iB", "16E", "1e3", ".",
        ] {
            assert!(parse_size(text).is_err(), "{text}");
        }
    }

    #[test]
    fn sizes_show_in_the_largest_unit() {
        assert_eq!([0, 1023, 3 << 19].map(human), ["0 B", "1023 B", "1.5 MiB"]);
    }
}
