//! `tuff verify`.

use crate::Result;
use crate::cli::checking::{Protected, SharedArgs};
use crate::cli::reporting::status::Status;

#[derive(clap::Args)]
#[command(
    after_help = "Exit status: 0 whole, 4 damaged and repairable, 3 data is lost.

Examples:
  tuff verify backup.tuff
  tuff verify --json photos         checks photos against photos.tpar
  tuff verify -rq /mnt/disk         checks all below it, and is silent if all is well"
)]
pub struct Args {
    #[command(flatten)]
    shared: SharedArgs,
}

pub fn run(args: Args) -> Result<Status> {
    args.shared.for_each(false, |protected| match protected {
        Protected::Beside(sidecar) => Ok(sidecar.verify()?.into()),
        Protected::Inside(streams) => {
            if let Some(verdict) = streams.verify_set() {
                return verdict;
            }
            let survey = streams.survey()?;
            streams.refuse_carving(&survey)?;
            streams.verdict(survey)
        }
    })
}
