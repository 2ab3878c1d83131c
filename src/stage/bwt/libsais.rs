//! The forward transform through libsais, which takes linear time on any input.
#![allow(unsafe_code)]

use super::super::StageError;
use super::super::scratch::Scratch;

/// Fills `column` with the transform of `text`, and `rows` with the row of every `piece`-th suffix.
pub fn transform(
    text: &[u8],
    piece: usize,
    column: &mut [u8],
    rows: &mut [u32],
    scratch: &mut Scratch,
) -> Result<(), StageError> {
    // With a little room to spare, the recursion need not allocate.
    let spare = 6 * 1024;
    let refused = StageError::OutOfMemory(text.len());
    let total = i32::try_from(text.len() + spare).map_err(|_| refused)?;
    let work = scratch.slice::<i32>(total as usize)?;
    assert!(!text.is_empty() && column.len() == text.len());
    assert!(
        piece.is_power_of_two()
            && (2..1 << 30).contains(&piece)
            && rows.len() == text.len().div_ceil(piece)
    );
    // SAFETY: as libsais requires and the lines above check, the text is not empty, `column` is
    // as long, `work` has `spare` more entries, and `rows` has one per piece. All fit an `i32`.
    let status = unsafe {
        libsais_sys::libsais::libsais_bwt_aux(
            text.as_ptr(),
            column.as_mut_ptr(),
            work.as_mut_ptr(),
            text.len() as i32,
            spare as i32,
            std::ptr::null_mut(),
            piece as i32,
            rows.as_mut_ptr().cast(),
        )
    };
    if status == 0 { Ok(()) } else { Err(refused) }
}
