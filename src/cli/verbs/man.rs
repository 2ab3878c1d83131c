//! `tuff man`, made from the argument definitions.

use crate::Result;
use crate::cli::reporting::status::Status;
use crate::cli::whole_command;
use clap_mangen::Man;
use std::io::{self, Write};

#[derive(clap::Args)]
#[command(after_help = "Example:\n  tuff man | man -l -")]
pub struct Args {}

/// One page holds everything: the main command, then a section for each verb.
pub fn run(_args: Args) -> Result<Status> {
    let mut out = io::stdout().lock();
    let main = crate::cli::gzip_style_command();
    let page = Man::new(main.clone());
    page.render_title(&mut out)?;
    page.render_name_section(&mut out)?;
    page.render_synopsis_section(&mut out)?;
    literal_section(&mut out, "EXAMPLES", main.get_before_help())?;
    page.render_options_section(&mut out)?;
    literal_section(&mut out, "NOTES", main.get_after_help())?;
    for verb in whole_command().get_subcommands() {
        let name = format!("tuff {}", verb.get_name());
        let help = verb
            .clone()
            .bin_name(&name)
            .term_width(72)
            .render_long_help();
        literal_section(&mut out, &name.to_uppercase(), Some(&help))?;
    }
    Ok(Status::Success)
}

fn literal_section(
    out: &mut impl Write,
    title: &str,
    text: Option<&clap::builder::StyledStr>,
) -> io::Result<()> {
    let Some(text) = text else { return Ok(()) };
    writeln!(out, ".SH \"{title}\"\n.nf")?;
    for line in text.to_string().lines() {
        writeln!(out, "\\&{}", line.replace('\\', "\\e").replace('-', "\\-"))?;
    }
    writeln!(out, ".fi")
}
