//! The reference decoder as a command.

#[path = "mod.rs"]
mod reference;

use reference::Member;
use std::ffi::OsString;
use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;
use std::{env, fs};

const USAGE: &str = "usage:
  reference FILE                       write the original to standard output
  reference --volumes NAME             likewise, from NAME.001, ... and NAME.spare1, ...
  reference --list FILE                print the rows of each stream's member index
  reference --sidecar FILE.tpar PATH   check a sidecar against what it protects
  reference --undo FILE.tundo PATH     write the former content of PATH to standard output";

fn main() -> ExitCode {
    let arguments: Vec<OsString> = env::args_os().skip(1).collect();
    let outcome = match &arguments[..] {
        [file] if !file.as_encoded_bytes().starts_with(b"--") => write_original(file.as_ref()),
        [option, name] if option == "--volumes" => write_set(name.as_ref()),
        [option, file] if option == "--list" => list(file.as_ref()),
        [option, file, path] if option == "--sidecar" => check(file.as_ref(), path.as_ref()),
        [option, file, path] if option == "--undo" => write_former(file.as_ref(), path.as_ref()),
        _ => Err(USAGE.to_owned()),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(message) => {
            eprintln!("reference: {message}");
            ExitCode::FAILURE
        }
    }
}

fn write_original(file: &Path) -> Result<(), String> {
    write(&decode(file)?.original)
}

fn write_set(name: &Path) -> Result<(), String> {
    let volumes = read_numbered(name, |number| format!(".{number:03}"))?;
    if volumes.is_empty() {
        return Err(format!("{}.001: no such file", name.display()));
    }
    let spares = read_numbered(name, |number| format!(".spare{number}"))?;
    let decoded = reference::decode_set(&volumes, &spares);
    write(&decoded.map_err(|refusal| refusal.to_string())?.original)
}

/// The files with the numbers from 1 on, up to the first that is missing.
fn read_numbered(name: &Path, suffix: fn(usize) -> String) -> Result<Vec<Vec<u8>>, String> {
    let mut files = Vec::new();
    loop {
        let mut file = name.as_os_str().to_owned();
        file.push(suffix(files.len() + 1));
        if let Ok(false) = fs::exists(&file) {
            return Ok(files);
        }
        files.push(read(file.as_ref())?);
    }
}

fn list(file: &Path) -> Result<(), String> {
    for stream in decode(file)?.streams {
        for member in reference::members(&stream).map_err(|refusal| refusal.to_string())? {
            write(describe(&member).as_bytes())?;
        }
    }
    Ok(())
}

fn check(sidecar: &Path, protected: &Path) -> Result<(), String> {
    reference::check_sidecar(&read(sidecar)?, protected).map_err(|refusal| refusal.to_string())
}

fn write_former(record: &Path, present: &Path) -> Result<(), String> {
    let undone = reference::undo(&read(record)?, &read(present)?);
    let (_name, former) = undone.map_err(|refusal| refusal.to_string())?;
    write(&former)
}

fn decode(file: &Path) -> Result<reference::Decoded, String> {
    let decoded = reference::decode(&read(file)?).map_err(|refusal| refusal.to_string())?;
    if decoded.stray {
        eprintln!("reference: stray bytes were passed over");
    }
    Ok(decoded)
}

fn describe(member: &Member) -> String {
    let Member {
        kind,
        length,
        mode,
        seconds,
        nanoseconds,
        offset,
        span,
        ..
    } = member;
    let (name, link) = (member.name.escape_ascii(), member.link.escape_ascii());
    let (uid, user) = (member.user.0, member.user.1.escape_ascii());
    let (gid, group) = (member.group.0, member.group.1.escape_ascii());
    let (major, minor) = member.device;
    format!(
        "kind={kind} name=\"{name}\" link=\"{link}\" length={length} mode={mode:04o} \
         user={uid}:\"{user}\" group={gid}:\"{group}\" device={major},{minor} \
         seconds={seconds} nanoseconds={nanoseconds} offset={offset} span={span}\n"
    )
}

fn read(file: &Path) -> Result<Vec<u8>, String> {
    fs::read(file).map_err(|error| format!("{}: {error}", file.display()))
}

fn write(bytes: &[u8]) -> Result<(), String> {
    let mut output = io::stdout();
    let written = output.write_all(bytes).and_then(|()| output.flush());
    written.map_err(|error| format!("standard output: {error}"))
}
