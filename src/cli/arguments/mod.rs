//! The options that several verbs share, and what helps to read a command line.

pub mod budget;
pub mod compression;
pub mod mistakes;
pub mod protection;
pub mod size;
pub mod spellings;
pub mod volumes;
pub mod wildcards;
