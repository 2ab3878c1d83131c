//! What the command says: messages, progress, reports and the exit status.

pub mod listing;
pub mod members;
pub mod names;
pub mod outcome;
pub mod progress;
pub mod quiet;
pub mod report;
pub mod status;
pub mod table;
pub mod verdict;
pub mod volumes;
