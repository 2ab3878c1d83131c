//! `tuff code`: one textbook code on a small input.

use crate::cli::files::input::Input;
use crate::cli::reporting::status::Status;
use crate::cli::reporting::table::Table;
use crate::theory::{Code, Parameters, Steps, TextDecoder};
use crate::{Error, Result};
use std::io::{self, IsTerminal, Read, Write};
use std::path::Path;

/// More than any code accepts.
const MAX_STDIN: u64 = 1 << 20;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  tuff code                             list the codes, each with an example
  tuff code hamming 1011
  tuff code hamming -d --steps 0100011")]
pub struct Args {
    /// The code; leave it out to list them all
    name: Option<String>,
    /// The message, numbers or bits [default: stdin]
    #[arg(allow_negative_numbers = true)]
    input: Vec<String>,
    /// Decode, correcting errors where the code can
    #[arg(short, long)]
    decode: bool,
    /// Show the working before the result
    #[arg(long)]
    steps: bool,
    #[command(flatten, next_help_heading = "Parameters")]
    parameters: ParameterArgs,
}

#[derive(clap::Args)]
struct ParameterArgs {
    /// golomb: the divisor [default: 3]
    #[arg(short = 'm', long, value_name = "M")]
    divisor: Option<u64>,
    /// rice: the bits of the remainder [default: 2]
    #[arg(short = 'k', long, value_name = "K")]
    bits: Option<u64>,
    /// start-step-stop: the three widths [default: 3,2,11]
    #[arg(long, value_name = "LIST")]
    widths: Option<String>,
    /// huffman, kraft, bounds: the number of digits [default: 2]
    #[arg(short = 'q', long, value_name = "Q")]
    radix: Option<u64>,
    /// huffman, shannon, fano: take the input as a message, even if it reads as numbers
    #[arg(long)]
    text: bool,
    /// mtf, lzw, ppm: the symbols known at the start, in order
    #[arg(long, value_name = "SYMBOLS")]
    alphabet: Option<String>,
    /// arithmetic: a sample text, or a list such as a=0.6,b=0.4 [default: the message]
    #[arg(long)]
    model: Option<String>,
    /// arithmetic: the symbols to decode; repetition: the copies [default: 3]
    #[arg(short = 'n', long, value_name = "N")]
    length: Option<u64>,
    /// lz77: how far back a match may start
    #[arg(long, value_name = "N")]
    window: Option<u64>,
    /// ppm: the longest context [default: 2]
    #[arg(long, value_name = "N")]
    order: Option<u64>,
    /// parity: make the number of ones odd
    #[arg(long)]
    odd: bool,
    /// rectangular: the data bits in a row [default: the squarest layout]
    #[arg(long, value_name = "N")]
    columns: Option<u64>,
    /// hamming: append an overall parity bit
    #[arg(long)]
    extended: bool,
    /// linear: rows, as 10110,01011; cyclic: a polynomial [default: 1+x+x^3]; conv: octal [default: 7,5]
    #[arg(short, long, value_name = "G")]
    generator: Option<String>,
    /// bch: the errors to correct [default: 2]
    #[arg(short = 't', long, value_name = "T")]
    errors: Option<u64>,
}

impl From<ParameterArgs> for Parameters {
    fn from(args: ParameterArgs) -> Parameters {
        Parameters {
            divisor: args.divisor,
            bits: args.bits,
            widths: args.widths,
            radix: args.radix,
            text: args.text,
            alphabet: args.alphabet,
            model: args.model,
            length: args.length,
            window: args.window,
            order: args.order,
            odd: args.odd,
            columns: args.columns,
            extended: args.extended,
            generator: args.generator,
            errors: args.errors,
        }
    }
}

pub fn run(args: Args) -> Result<Status> {
    let Some(name) = args.name else {
        write!(io::stdout(), "{}", listing())?;
        return Ok(Status::Success);
    };
    let code = Code::named(&name).ok_or_else(|| {
        Error::Invalid(format!("no code is named {name:?}; `tuff code` lists them"))
    })?;
    let input = match args.input.join(" ") {
        typed if typed == "-" => read_stdin()?,
        typed if !args.input.is_empty() => typed,
        _ if !io::stdin().is_terminal() => read_stdin()?,
        _ => String::new(),
    };
    let parameters = Parameters::from(args.parameters);
    // A generator alone is described, and an empty Prüfer code is the tree of one edge.
    if input.is_empty() && args.input.is_empty() && parameters.generator.is_none() && !args.decode {
        let example = format!("tuff code {} {}", code.name(), code.example);
        return Err(Error::Invalid(format!("give an input, as in: {example}")));
    }
    let mut steps = Steps::default();
    let result = match args.decode {
        true => code.decode(&input, &parameters, &mut steps),
        false => code.encode(&input, &parameters, &mut steps),
    };
    if args.steps {
        steps.lines().iter().try_for_each(|line| print(line))?;
    }
    print(&result?)?;
    Ok(Status::Success)
}

fn listing() -> Table {
    let mut table = Table::new(["family", "name", "what it is", "example input"]).all_words();
    for family in Code::all().chunk_by(|a, b| a.family == b.family) {
        for (index, code) in family.iter().enumerate() {
            let family = if index == 0 { code.family } else { "" };
            table.row([family, code.name(), code.summary(), code.example]);
        }
    }
    table
}

/// A short text from stdin, without the end of its last line.
pub fn read_stdin() -> Result<String> {
    let mut bytes = Vec::new();
    Input::open(Path::new("-"))?
        .take(MAX_STDIN + 1)
        .read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_STDIN {
        let message = format!("stdin holds over {MAX_STDIN} bytes, too many for a worked example");
        return Err(Error::Invalid(message));
    }
    let mut decoder = TextDecoder::new(&bytes)?;
    let text = decoder.decode(&bytes)?;
    decoder.finish()?;
    let text = text.strip_suffix('\n').unwrap_or(&text);
    Ok(text.strip_suffix('\r').unwrap_or(text).to_owned())
}

/// Exact in a pipe. A terminal gets no control character to act on.
fn print(text: &str) -> io::Result<()> {
    let mut stdout = io::stdout();
    if !stdout.is_terminal() {
        return writeln!(stdout, "{text}");
    }
    let visible = |c: char| match c.is_control() && c != '\n' && c != '\t' {
        true => c.escape_debug().to_string(),
        false => c.to_string(),
    };
    writeln!(stdout, "{}", text.chars().map(visible).collect::<String>())
}
