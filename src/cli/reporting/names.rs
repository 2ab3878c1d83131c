//! File names as text: safe on a terminal, exact in JSON.

use crate::disk::slashed;
use std::ffi::OsStr;
use std::fmt::Write;
use std::path::{Path, PathBuf};

/// Whether the path stands for stdin or stdout.
pub fn is_dash(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// The name of an input in a message.
pub fn label(path: &Path) -> String {
    if is_dash(path) {
        "stdin".into()
    } else {
        shown(path)
    }
}

/// A name on one line, with nothing that a terminal would act on.
/// A path has `/` between its parts on Windows too, since `\` starts an escape.
pub fn shown(name: impl AsRef<OsStr>) -> String {
    shown_bytes(&slashed(Path::new(&name)))
}

/// Escapes as GNU tar does: `\\`, `\n`, `\t`, `\r`, and octal for other bytes that are not text.
pub fn shown_bytes(name: &[u8]) -> String {
    fn octal(text: &mut String, bytes: &[u8]) {
        for byte in bytes {
            let _ = write!(text, "\\{byte:03o}");
        }
    }
    let mut text = String::with_capacity(name.len());
    for chunk in name.utf8_chunks() {
        for c in chunk.valid().chars() {
            match c {
                '\\' | '\n' | '\t' | '\r' => text.extend(c.escape_default()),
                c if c.is_control() || reorders_text(c) => {
                    octal(&mut text, c.encode_utf8(&mut [0; 4]).as_bytes());
                }
                c => text.push(c),
            }
        }
        octal(&mut text, chunk.invalid());
    }
    text
}

/// Line separators and the controls of bidirectional text.
fn reorders_text(c: char) -> bool {
    matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Sets `key` of a JSON object to the name. Where that is not UTF-8, `key_hex` has its exact bytes.
pub fn json_name(object: &mut serde_json::Value, key: &str, name: &[u8]) {
    object[key] = String::from_utf8_lossy(name).into();
    if std::str::from_utf8(name).is_err() {
        let hex: String = name.iter().map(|byte| format!("{byte:02x}")).collect();
        object[format!("{key}_hex")] = hex.into();
    }
}

/// The same for a path, with `/` between its parts on every system.
pub fn json_path(object: &mut serde_json::Value, key: &str, path: &Path) {
    json_name(object, key, &slashed(path));
}

/// Escapes what JSON allows raw in a string, but a terminal would act on.
pub fn json_text(json: String) -> String {
    let is_active = |c: char| c > '~' && (c.is_control() || reorders_text(c));
    if !json.contains(is_active) {
        return json;
    }
    let escaped = |c: char| match is_active(c) {
        true => format!("\\u{:04x}", u32::from(c)),
        false => c.into(),
    };
    json.chars().map(escaped).collect()
}

/// The path with `suffix` added to its last part.
pub fn with_suffix(path: &Path, suffix: impl AsRef<OsStr>) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_text_reaches_the_terminal() {
        assert_eq!(shown("день 1.txt"), "день 1.txt");
        assert_eq!(shown_bytes(b"a\n\x1b[2J\\\xff"), r"a\n\033[2J\\\377");
        assert_eq!(shown("\u{202e}\u{9b}"), r"\342\200\256\302\233");
    }

    #[test]
    fn json_is_safe_on_a_terminal_too() {
        let json = serde_json::json!(["é\u{9b}\u{202e}\x1b\x7f"]).to_string();
        assert_eq!(json_text(json), r#"["é\u009b\u202e\u001b\u007f"]"#);
    }

    #[test]
    fn json_keeps_the_exact_bytes() {
        let mut object = serde_json::json!({});
        json_name(&mut object, "a", b"ok\n");
        json_name(&mut object, "b", b"x\xff");
        assert_eq!(
            object,
            serde_json::json!({"a": "ok\n", "b": "x\u{fffd}", "b_hex": "78ff"})
        );
    }
}
