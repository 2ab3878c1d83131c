//! A file's access control list, as the bytes of a security descriptor.

#![allow(unsafe_code)]

use super::handle::{checked, reopened};
use std::fs::File;
use std::io;
use std::os::windows::io::AsRawHandle;
use windows_sys::Win32::Security::{
    DACL_SECURITY_INFORMATION, GetKernelObjectSecurity, INHERITED_ACE, SE_DACL_PROTECTED,
    SetKernelObjectSecurity,
};
use windows_sys::Win32::Storage::FileSystem::DELETE;
use zerocopy::IntoBytes;

/// A list has at most 64 KiB, after the descriptor's header.
const MOST_WORDS: usize = (1 << 14) + 8;

/// The list, if someone has set it for this file. One that only follows its folder is no property
/// of the file, and a copy follows its own folder.
pub fn own_list(file: &File) -> io::Result<Vec<u8>> {
    let is_own = |descriptor: &Vec<u8>| is_set_on_purpose(descriptor) == Some(true);
    (Some(list(file)?).filter(is_own)).ok_or(io::ErrorKind::NotFound.into())
}

fn list(file: &File) -> io::Result<Vec<u8>> {
    let (mut words, mut length) = (vec![0u32; MOST_WORDS], 0);
    let (address, room) = (words.as_mut_ptr().cast(), size_of_val(&words[..]) as u32);
    let part = DACL_SECURITY_INFORMATION;
    // SAFETY: the call writes no more than `room` bytes, at an aligned address.
    checked(unsafe {
        GetKernelObjectSecurity(file.as_raw_handle(), part, address, room, &mut length)
    })?;
    Ok(words
        .as_bytes()
        .get(..length as usize)
        .unwrap_or_default()
        .to_vec())
}

/// Only for what `own_list` gave. Bytes from an archive never come here. A list is refused if it
/// would keep us from renaming the file, which still has its temporary name.
pub fn set_list(file: &File, descriptor: &[u8]) -> io::Result<()> {
    let earlier = list(file)?;
    replace_list(file, descriptor)?;
    let may_rename = reopened(file, DELETE, 0).map(drop);
    may_rename.inspect_err(|_| drop(replace_list(file, &earlier)))
}

fn replace_list(file: &File, descriptor: &[u8]) -> io::Result<()> {
    let mut words = vec![0u32; MOST_WORDS.max(descriptor.len())];
    words.as_mut_bytes()[..descriptor.len()].copy_from_slice(descriptor);
    let (address, part) = (words.as_mut_ptr().cast(), DACL_SECURITY_INFORMATION);
    // SAFETY: the system has made this descriptor, and its copy is aligned.
    checked(unsafe { SetKernelObjectSecurity(file.as_raw_handle(), part, address) })
}

/// A descriptor has its flags at byte 2 and the list's offset at 16. A list has its count at 4 and
/// its rules from 8 on, each with its flags at 1 and its length at 2.
fn is_set_on_purpose(descriptor: &[u8]) -> Option<bool> {
    let short = |at: usize| Some(u16::from_le_bytes(*descriptor.get(at..)?.first_chunk()?));
    let list = usize::from(short(16).filter(|&offset| offset != 0)?);
    let (mut rule, mut is_own) = (list + 8, short(2)? & SE_DACL_PROTECTED != 0);
    for _ in 0..short(list + 4)? {
        is_own |= u32::from(*descriptor.get(rule + 1)?) & INHERITED_ACE == 0;
        rule += usize::from(short(rule + 2)?);
    }
    Some(is_own)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_is_the_file_s_own_if_it_is_protected_or_has_a_rule_of_its_own() {
        let descriptor = |flags: u16, rules: [u8; 2]| {
            let header = [&[1, 0][..], &flags.to_le_bytes(), &[0; 12], &[20, 0, 0, 0]].concat();
            let rules = rules.map(|flags| [0, flags, 8, 0, 0, 0, 0, 0]).concat();
            [header, vec![2, 0, 24, 0, 2, 0, 0, 0], rules].concat()
        };
        let is_own = |flags, rules| is_set_on_purpose(&descriptor(flags, rules));
        assert_eq!(is_own(0x8004, [0x10, 0x10]), Some(false));
        assert_eq!(is_own(0x8004, [0x10, 0]), Some(true));
        assert_eq!(is_own(0x9004, [0x10, 0x10]), Some(true));
        assert_eq!(is_set_on_purpose(&descriptor(0x8004, [0, 0])[..30]), None);
    }
}
