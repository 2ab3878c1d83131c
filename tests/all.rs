//! Every integration test. They share one binary, since each binary compiles the library's generic code again.

mod archive;
mod campaign;
mod common;
mod golden;
mod protection;
mod stages;
mod streams;
mod theory;
