//! Protected files. With an odd first byte, the harness makes every sector's checks right.

#![no_main]

use tuff_fuzz::{merge_halves, read_every_way, split};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some(([mode], file)) = split(data) else {
        return;
    };
    let mut file = file.to_vec();
    if mode % 2 == 1 {
        tuff::internals::armor::reseal(&mut file);
    }
    read_every_way(&file);
    merge_halves(&file);
});
