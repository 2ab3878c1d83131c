//! `tuff analyze`: how far an input can shrink, and how near the classic codes come.

mod codes;
mod stages;
mod summary;
mod tree;

use super::code::read_stdin;
use crate::cli::files::input::Input;
use crate::cli::reporting::report;
use crate::cli::reporting::status::Status;
use crate::stage::Chain;
use crate::theory::{Distribution, Method, PrefixCode, Statistics, TextDecoder};
use crate::{Error, Result};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use codes::Codes;
use stages::Stages;
use std::io::{self, BufWriter, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};
use summary::Summary;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  tuff analyze notes.txt
  tuff analyze --text abracadabra --codes --tree
  tuff analyze --probabilities 0.8,0.2 --block 3")]
pub struct Args {
    /// The file to analyze [default: stdin]
    #[arg(group = "source")]
    file: Option<PathBuf>,
    /// Analyze the characters of STRING
    #[arg(
        long,
        value_name = "STRING",
        group = "source",
        allow_hyphen_values = true
    )]
    text: Option<String>,
    /// Analyze a source such as 0.5,1/4,25% or a=0.9,b=0.1; - reads the list from stdin
    #[arg(
        long,
        value_name = "LIST",
        group = "source",
        allow_hyphen_values = true,
        conflicts_with = "stages"
    )]
    probabilities: Option<String>,
    /// Count the characters of UTF-8 or UTF-16 text, not its bytes
    #[arg(long)]
    chars: bool,
    /// Run all of the input through this chain [default: a sample through bwt,mtf,rle,range]
    #[arg(long, value_name = "LIST")]
    stages: Option<Chain>,
    /// Compare the uniform, Shannon, Shannon-Fano, Huffman and canonical Huffman codes
    #[arg(long)]
    codes: bool,
    /// Code N symbols at a time, taken as independent. Implies --codes
    #[arg(long, value_name = "N")]
    block: Option<u32>,
    /// Draw a code's tree. With dot, print nothing but the Graphviz source
    #[arg(long, value_name = "FORMAT", num_args = 0..=1, require_equals = true, default_missing_value = "text")]
    tree: Option<tree::Format>,
    /// The code whose tree is drawn
    #[arg(long, value_name = "NAME", default_value = "huffman", requires = "tree", value_parser = method_parser())]
    method: Method,
    /// Print the figures as JSON
    #[arg(long, conflicts_with = "tree")]
    json: bool,
}

fn method_parser() -> impl TypedValueParser<Value = Method> {
    PossibleValuesParser::new(codes::METHODS.map(|(name, _)| name)).map(|name| {
        let known = codes::METHODS.into_iter().find(|method| method.0 == name);
        known.map_or(Method::Huffman, |method| method.1)
    })
}

/// What one pass over an input has learnt.
struct Scan {
    statistics: Statistics,
    /// `None` where the symbols are bytes.
    encoding: Option<&'static str>,
    stages: Stages,
}

pub fn run(args: Args) -> Result<Status> {
    if let Some(list) = &args.probabilities {
        let list = if list == "-" { &read_stdin()? } else { list };
        return print(&args, &list.parse()?, None);
    }
    let scan = if let Some(text) = &args.text {
        scan(text.as_bytes(), true, args.stages)?
    } else {
        if args.file.is_none() && io::stdin().is_terminal() {
            let advice = "give a file, --text or --probabilities, or - to read the terminal";
            return Err(Error::Invalid(advice.into()));
        }
        let path = args.file.as_deref().unwrap_or(Path::new("-"));
        let mut input = Input::open(path)?;
        input.show_progress();
        match scan(input, args.chars, args.stages) {
            Ok(scan) => scan,
            Err(error) => return Ok(report::failure(path, &error)),
        }
    };
    print(&args, &scan.statistics.distribution(), Some(&scan))
}

fn scan(mut input: impl Read, is_text: bool, chain: Option<Chain>) -> Result<Scan> {
    let (mut statistics, mut stages) = (Statistics::default(), Stages::new(chain)?);
    let mut block = Vec::new();
    let mut refill = |block: &mut Vec<u8>| {
        block.clear();
        input.by_ref().take(stages::BLOCK).read_to_end(block)
    };
    refill(&mut block)?;
    let mut decoder = is_text.then(|| TextDecoder::new(&block)).transpose()?;
    while !block.is_empty() {
        match &mut decoder {
            Some(decoder) => statistics.add_text(&decoder.decode(&block)?),
            None => statistics.add_bytes(&block),
        }
        stages.add(&block)?;
        if (block.len() as u64) < stages::BLOCK {
            break;
        }
        refill(&mut block)?;
    }
    decoder.as_ref().map(TextDecoder::finish).transpose()?;
    stages.finish()?;
    let encoding = decoder.as_ref().map(TextDecoder::encoding);
    Ok(Scan {
        statistics,
        encoding,
        stages,
    })
}

fn print(args: &Args, source: &Distribution, scan: Option<&Scan>) -> Result<Status> {
    let block = args.block.unwrap_or(1);
    let coded = source.blocks(block)?;
    let draw = |format| tree::draw(&coded, &PrefixCode::new(&coded, args.method), format);
    let tree = args.tree.map(draw).transpose()?;
    let mut out = BufWriter::new(io::stdout().lock());
    if args.tree != Some(tree::Format::Dot) {
        let summary = Summary::new(source, scan);
        let length = scan.map(|scan| scan.statistics.length());
        let codes = (args.codes || args.block.is_some()).then(|| Codes::new(&coded, block, length));
        // The stages' own headers would swamp a typed text.
        let stages = scan
            .map(|scan| &scan.stages)
            .filter(|_| args.text.is_none() || args.stages.is_some());
        if args.json {
            let mut json = summary.json();
            stages.inspect(|stages| stages.add_json(&mut json));
            codes.inspect(|codes| codes.add_json(&mut json));
            writeln!(
                out,
                "{}",
                crate::cli::reporting::names::json_text(format!("{json:#}"))
            )?;
        } else {
            write!(out, "{summary}")?;
            stages
                .iter()
                .try_for_each(|stages| write!(out, "{stages}"))?;
            codes.iter().try_for_each(|codes| write!(out, "{codes}"))?;
        }
    }
    match tree {
        Some(tree) if args.tree == Some(tree::Format::Dot) => write!(out, "{tree}")?,
        Some(tree) => write!(out, "\n{} tree\n{tree}", args.method)?,
        None => {}
    }
    out.flush()?;
    Ok(Status::Success)
}
