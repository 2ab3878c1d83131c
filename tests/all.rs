//! Every integration test. They share one binary, since each binary compiles the library's generic code again.

#![cfg_attr(
    not(target_os = "linux"),
    allow(
        dead_code,
        unused_imports,
        reason = "the tests of what only Linux or Unix has are left out"
    )
)]

mod archive;
mod campaign;
mod common;
mod compatibility;
mod golden;
mod protection;
mod stages;
mod streams;
mod theory;
