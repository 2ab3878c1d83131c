//! The one table of codes.

use super::integer::{Delta, EvenRodeh, Fibonacci, Gamma, Golomb, Omega, Rice, StartStepStop};
use super::{
    Code, adaptive, block, bounds, convolutional, cyclic, dictionary, integer, interval, linear,
    other, prefix, transform,
};

macro_rules! codes {
    ($($family:literal { $(
        $name:literal, $summary:literal, $example:literal, $parameters:expr, $encode:expr $(, $decode:expr)?;
    )* })*) => {
        &[$($(Code {
            name: $name,
            family: $family,
            summary: $summary,
            example: $example,
            parameters: &$parameters,
            encode: $encode,
            decode: codes!(@inverse $($decode)?),
        },)*)*]
    };
    (@inverse) => { None };
    (@inverse $decode:expr) => { Some($decode) };
}

// Name, summary, example arguments, parameters; then the encoder, and the decoder if there is one.
pub const CODES: &[Code] = codes! {
    "Integers" {
        "gamma", "Elias gamma", "5", [],
            integer::encode::<Gamma>, integer::decode::<Gamma>;
        "delta", "Elias delta", "8", [],
            integer::encode::<Delta>, integer::decode::<Delta>;
        "omega", "Elias omega", "16", [],
            integer::encode::<Omega>, integer::decode::<Omega>;
        "even-rodeh", "Even-Rodeh, from 0", "8", [],
            integer::encode::<EvenRodeh>, integer::decode::<EvenRodeh>;
        "golomb", "Golomb, from 1", "-m 3 9", ["divisor"],
            integer::encode::<Golomb>, integer::decode::<Golomb>;
        "rice", "Rice, from 1", "-k 2 9", ["bits"],
            integer::encode::<Rice>, integer::decode::<Rice>;
        "fibonacci", "Fibonacci", "12", [],
            integer::encode::<Fibonacci>, integer::decode::<Fibonacci>;
        "start-step-stop", "Groups of growing width", "--widths 3,2,11 41", ["widths"],
            integer::encode::<StartStepStop>, integer::decode::<StartStepStop>;
    }
    "Prefix" {
        "huffman", "Huffman, binary or q-ary", "0.5 0.3 0.2", ["radix", "text"],
            prefix::huffman, prefix::decode;
        "adaptive-huffman", "One-pass Huffman (FGK)", "abracadabra", [],
            adaptive::huffman, adaptive::unhuffman;
        "shannon", "Shannon", "0.5 0.3 0.2", ["text"],
            prefix::shannon, prefix::decode;
        "fano", "Shannon-Fano", "abracadabra", ["text"],
            prefix::fano, prefix::decode;
        "kraft", "A prefix code from lengths", "1 3 3 3", ["radix"],
            prefix::kraft;
        "decodable", "Markov's test", "1 010 101", [],
            prefix::decodable;
    }
    "Source" {
        "rle", "Run lengths", "aaaabbc", [],
            transform::rle, transform::unrle;
        "mtf", "Move to front", "--alphabet 123 221312233", ["alphabet"],
            transform::mtf, transform::unmtf;
        "bwt", "Burrows-Wheeler, by rotations", "banana", [],
            transform::bwt, transform::unbwt;
        "lz77", "(distance,length,next)", "abracadabra", ["window"],
            dictionary::lz77, dictionary::unlz77;
        "lz78", "(phrase,next)", "abracadabra", [],
            dictionary::lz78, dictionary::unlz78;
        "lzw", "LZW, new codes from 256", "dedecdedec", ["alphabet"],
            dictionary::lzw, dictionary::unlzw;
        "arithmetic", "The exact interval", "REDUNDANCE", ["model", "length"],
            interval::arithmetic, interval::unarithmetic;
        "predictor", "Order-2 guess table", "abababab", [],
            adaptive::predictor, adaptive::unpredictor;
        "ppm", "Prediction by partial matching", "--order 2 abracadabra", ["order", "alphabet"],
            interval::ppm, interval::unppm;
    }
    "Channel" {
        "parity", "One check bit", "1011", ["odd"],
            block::parity_bit, block::unparity;
        "rectangular", "Row and column parity", "--columns 3 101110", ["columns"],
            block::rectangular, block::unrectangular;
        "repetition", "Each bit n times", "-n 3 101", ["length"],
            block::repetition, block::unrepetition;
        "hamming", "Hamming, of any length", "1011", ["extended"],
            block::hamming, block::unhamming;
        "linear", "From a generator matrix", "-g 10110,01011 10", ["generator"],
            linear::encode, linear::decode;
        "cyclic", "Systematic cyclic", "-g 1+x+x^3 0111", ["generator"],
            cyclic::encode, cyclic::decode;
        "bch", "Binary BCH", "-t 2 1011001", ["errors"],
            cyclic::bch, cyclic::unbch;
        "conv", "Convolutional, Viterbi", "-g 7,5 1011100", ["generator"],
            convolutional::encode, convolutional::decode;
        "bounds", "Most words for length, distance", "7 3", ["radix"],
            bounds::bounds;
    }
    "Other" {
        "joint", "Entropies of a matrix", "'0.4 0.1; 0 0.5'", [],
            other::joint;
        "prufer", "Prüfer code of a tree", "1-2 2-3 2-4", [],
            other::prufer, other::unprufer;
    }
};
