//! How hard each of the three encoders tries.
//!
//! The quick one fits 8 weights to every 4,096 records, once. The thorough one fits 32, and halves
//! frames for as long as that pays.

use super::MAX_RECORDS;
use std::ops::RangeInclusive;

/// The work on one frame.
pub struct Fitting {
    /// The most weights for a channel's own past, and for the channel before it.
    pub order: usize,
    pub cross_order: usize,
    /// The weights are fitted to at most this many records, from the middle of the frame.
    pub studied: usize,
    /// Each pass takes its emphasis from the residuals of the last, in pieces of this many.
    pub passes: usize,
    pub piece: usize,
    /// The inertias that are tried, and on how many residuals.
    pub inertias: RangeInclusive<u32>,
    pub surveyed: usize,
}

pub struct Effort {
    /// The layout is checked once in this many bytes, and rivals are tried on that many.
    pub probe_gap: usize,
    pub trial_len: usize,
    /// Rows are looked for in samples at least this wide.
    pub grid_width: usize,
    /// Frames are halved from the longest, down to the shortest at most. Both are in records.
    pub longest: usize,
    pub shortest: usize,
    pub fitting: Fitting,
    /// For a second try at each frame, once its length is settled.
    pub polish: Option<Fitting>,
}

/// For comparing layouts. With more channels there are fewer weights, or a tone read as several
/// channels would win for no better reason than its longer memory.
pub fn trial_fitting(channels: usize) -> Fitting {
    let (order, cross_order) = match channels {
        1 => (5, 0),
        2 => (5, 4),
        _ => (3, 2),
    };
    Fitting {
        order,
        cross_order,
        studied: MAX_RECORDS,
        passes: 1,
        piece: 128,
        inertias: 1..=1,
        surveyed: 64,
    }
}

pub const QUICK: Effort = Effort {
    probe_gap: 64 << 10,
    trial_len: 2 << 10,
    grid_width: 4,
    longest: 4096,
    shortest: 4096,
    fitting: Fitting {
        order: 8,
        cross_order: 5,
        studied: 1536,
        passes: 1,
        piece: 256,
        inertias: 1..=1,
        surveyed: 256,
    },
    polish: None,
};

pub const DEFAULT: Effort = Effort {
    probe_gap: 20 << 10,
    trial_len: 4 << 10,
    grid_width: 2,
    longest: 4096,
    shortest: 4096,
    fitting: Fitting {
        order: 16,
        cross_order: 12,
        studied: MAX_RECORDS,
        passes: 1,
        piece: 64,
        inertias: 0..=2,
        surveyed: 1024,
    },
    polish: None,
};

pub const THOROUGH: Effort = Effort {
    probe_gap: 8 << 10,
    trial_len: 6 << 10,
    grid_width: 2,
    longest: 8192,
    shortest: 256,
    fitting: Fitting {
        order: 32,
        cross_order: 8,
        studied: MAX_RECORDS,
        passes: 1,
        piece: 128,
        inertias: 1..=1,
        surveyed: 512,
    },
    polish: Some(Fitting {
        order: 32,
        cross_order: 20,
        studied: MAX_RECORDS,
        passes: 2,
        piece: 32,
        inertias: 0..=3,
        surveyed: MAX_RECORDS,
    }),
};
