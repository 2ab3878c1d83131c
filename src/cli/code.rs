//! `tuff code`.

use super::status::Status;
use crate::{Error, Result};

#[derive(clap::Args)]
pub struct Args {}

pub fn run(_args: Args) -> Result<Status> {
    Err(Error::Invalid("`tuff code` is not built yet".into()))
}
