//! Every stage and level, a block at a time.

mod content;
mod corrupt;
mod dot_z;
mod round_trip;

use tuff::internals::stage::{self, Chain, Recipe, Workspace};

fn chain(list: &str) -> Chain {
    list.parse().unwrap()
}

/// Each stage alone, and the chains that users and levels use.
fn chains() -> Vec<Chain> {
    let usual = [
        "store",
        "bwt,mtf,rle,huffman",
        "bwt,mtf,rle,range",
        "x86,dedup,bwt,runs",
        "columns,delta,bwt,mix",
    ];
    stage::names().chain(usual).map(chain).collect()
}

/// One workspace and two buffers for many blocks, so that each call finds them dirty.
#[derive(Default)]
struct Codec {
    work: Workspace,
    coded: Vec<u8>,
    decoded: Vec<u8>,
}

impl Codec {
    fn check(&mut self, chain: Chain, data: &[u8]) -> usize {
        stage::decode(
            chain,
            &self.coded,
            data.len(),
            &mut self.work,
            &mut self.decoded,
        )
        .unwrap_or_else(|error| panic!("{chain}, {} bytes: {error}", data.len()));
        assert!(self.decoded == data, "{chain}, {} bytes", data.len());
        self.coded.len()
    }

    /// Round-trips through exactly this chain, and returns the coded size.
    fn apply(&mut self, chain: Chain, data: &[u8]) -> usize {
        stage::apply(chain, data, &mut self.work, &mut self.coded).unwrap();
        self.check(chain, data)
    }

    /// Round-trips through a recipe, and returns the chain that it chose and the coded size.
    fn encode(&mut self, recipe: Recipe, data: &[u8]) -> (String, usize) {
        let chain = stage::encode(&recipe, data, &mut self.work, &mut self.coded).unwrap();
        assert!(self.coded.len() <= data.len());
        (chain.to_string(), self.check(chain, data))
    }
}

#[test]
fn chains_parse_and_print() {
    assert_eq!(
        chain(" BWT, mtf ,rle,Range").to_string(),
        "bwt,mtf,rle,range"
    );
    assert_eq!(chain("store"), Chain::STORE);
    assert_eq!(chain("bwt,mtf,rle,huffman").ids(), [1, 2, 3, 4, 0, 0, 0, 0]);
    let prefixes: Vec<String> = chain("bwt,runs")
        .prefixes()
        .map(|prefix| prefix.to_string())
        .collect();
    assert_eq!(prefixes, ["bwt", "bwt,runs"]);
    for (list, cause) in [
        ("", "not a stage"),
        ("bwt,zip", "\"zip\""),
        ("range,mtf", "last stage"),
        (&["rle"; 9].join(","), "at most 8"),
    ] {
        let message = list.parse::<Chain>().unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn stored_ids_are_checked() {
    use stage::StageError::{Corrupt, UnknownStage};
    assert_eq!(
        Chain::from_ids([1, 12, 0, 0, 0, 0, 0, 0]),
        Ok(chain("bwt,runs"))
    );
    assert_eq!(
        Chain::from_ids([1, 200, 0, 0, 0, 0, 0, 0]),
        Err(UnknownStage(200))
    );
    assert!(matches!(
        Chain::from_ids([1, 0, 2, 0, 0, 0, 0, 0]),
        Err(Corrupt(_))
    ));
    assert!(matches!(
        Chain::from_ids([4, 2, 0, 0, 0, 0, 0, 0]),
        Err(Corrupt(_))
    ));
}
