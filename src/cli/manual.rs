//! `tuff completions` and `tuff man`, both made from the argument definitions.

use super::status::Status;
use super::whole_command;
use crate::Result;
use std::io::{self, Write};

pub mod completions {
    use super::*;

    #[derive(clap::Args)]
    #[command(
        after_help = "Example:\n  tuff completions bash > ~/.local/share/bash-completion/completions/tuff"
    )]
    pub struct Args {
        /// The shell that will read the script
        shell: clap_complete::Shell,
    }

    pub fn run(args: Args) -> Result<Status> {
        // The generator panics when a write fails, so it writes to memory.
        let mut script = Vec::new();
        clap_complete::generate(args.shell, &mut whole_command(), "tuff", &mut script);
        io::stdout().write_all(&script)?;
        Ok(Status::Success)
    }
}

pub mod man {
    use super::*;
    use clap_mangen::Man;

    #[derive(clap::Args)]
    #[command(after_help = "Example:\n  tuff man | man -l -")]
    pub struct Args {}

    /// One page holds everything: the main command, then a section for each verb.
    pub fn run(_args: Args) -> Result<Status> {
        let mut out = io::stdout().lock();
        let main = crate::cli::filter_command();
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
}
