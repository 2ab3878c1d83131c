//! Every integration test. They share one binary, since each binary compiles the library's generic code again.

#![cfg_attr(
    windows,
    allow(
        dead_code,
        unused_imports,
        reason = "the tests of Unix's features are left out"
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
