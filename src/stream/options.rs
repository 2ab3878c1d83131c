//! The settings for writing and reading.

use crate::Result;
use crate::armor::{Destination, Protection, Writer};
use crate::frame::{LabelDraft, Window};
use crate::pipeline::Budget;
use crate::stage::Recipe;
use std::io::sink;
use std::path::Path;

/// How to compress, and how many threads and how much memory to use in either direction.
///
/// ```
/// let options = tuff::Options::new().level(6)?.threads(2);
/// assert!(options.level(10).is_err());
/// # Ok::<(), tuff::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Options {
    recipe: Recipe,
    block_size: Option<usize>,
    window: Option<Window>,
    watches_repeats: bool,
    protection: Option<Protection>,
    output: Destination,
    budget: Budget,
    link: Option<u64>,
    label: Option<LabelDraft>,
}

impl Default for Options {
    fn default() -> Self {
        Options {
            recipe: Recipe::level(Recipe::DEFAULT_LEVEL).expect("the default level exists"),
            block_size: None,
            window: None,
            watches_repeats: false,
            protection: None,
            output: Destination::default(),
            budget: Budget::default(),
            link: None,
            label: None,
        }
    }
}

impl Options {
    /// The window of `tuff --long`, for [`long`](Self::long).
    pub const DEFAULT_WINDOW: u64 = 256 << 20;

    /// Level 3 without protection, on all the cores available.
    pub fn new() -> Self {
        Self::default()
    }

    /// Chooses a level, from 1 (fastest) to 9 (smallest).
    pub fn level(self, level: u8) -> Result<Self> {
        self.with_recipe(Recipe::level(level)?)
    }

    /// Chooses a chain of stages in place of a level, such as `"bwt,mtf,rle,range"`.
    pub fn stages(self, list: &str) -> Result<Self> {
        self.with_recipe(Recipe::chain(list.parse()?))
    }

    /// Cuts blocks of this many bytes, from 1 KiB to 256 MiB, whatever the level or chain.
    pub fn block_size(mut self, bytes: usize) -> Result<Self> {
        self.block_size = Some(bytes);
        let recipe = self.recipe;
        self.with_recipe(recipe)
    }

    /// Takes out repeats however far apart, remembering up to `window` bytes of distinct data.
    ///
    /// The window is from 64 KiB to 32 GiB, and is rounded down to four significant bits. Writing
    /// and reading take up to that much more memory. Release 1.0 cannot read the result.
    ///
    /// ```
    /// let once: Vec<u8> = (0..50_000u32).flat_map(|n| n.pow(2).to_le_bytes()).collect();
    /// let options = tuff::Options::new().stages("store")?.long(tuff::Options::DEFAULT_WINDOW)?;
    /// let packed = tuff::compress(&once.repeat(3), &options)?;
    /// assert!(packed.len() < once.len() + 1000);
    /// # Ok::<(), tuff::Error>(())
    /// ```
    pub fn long(mut self, window: u64) -> Result<Self> {
        self.window = Some(Window::within(window)?);
        Ok(self)
    }

    /// Adds error protection, so that damage is repaired when the data is read.
    ///
    /// ```
    /// let options = tuff::Options::new().protect(tuff::Protection::new());
    /// let mut packed = tuff::compress(b"worth keeping", &options)?;
    /// packed[30] ^= 0x10;
    /// assert_eq!(tuff::decompress(&packed)?, b"worth keeping");
    /// # Ok::<(), tuff::Error>(())
    /// ```
    #[must_use]
    pub fn protect(mut self, protection: Protection) -> Self {
        self.protection = Some(protection);
        self
    }

    /// Uses up to this many threads, or with 0 one for each core. The bytes do not depend on it.
    #[must_use]
    pub fn threads(mut self, threads: usize) -> Self {
        self.budget.threads = threads;
        self
    }

    /// Uses fewer threads to stay within this many bytes. Work that does not fit on one thread
    /// fails with [`Error::Memory`](crate::Error::Memory).
    #[must_use]
    pub fn memory_limit(mut self, bytes: u64) -> Self {
        self.budget.memory = Some(bytes);
        self
    }

    fn with_recipe(mut self, recipe: Recipe) -> Result<Self> {
        self.recipe = self
            .block_size
            .map_or(Ok(recipe), |size| recipe.with_block_size(size))?;
        Ok(self)
    }

    pub(crate) fn with_budget(mut self, budget: Budget) -> Self {
        self.budget = budget;
        self
    }

    pub(crate) fn recipe(&self) -> Recipe {
        self.recipe
    }

    /// Has an encoder sample its data, for [`Encoder::far_repeats`](super::Encoder::far_repeats).
    pub(crate) fn watching_repeats(mut self, watches: bool) -> Self {
        self.watches_repeats = watches;
        self
    }

    pub(crate) fn watches_repeats(&self) -> bool {
        self.watches_repeats
    }

    /// Has an encoder end its stream with this label, as it stands by then.
    pub(crate) fn labelled(mut self, label: LabelDraft) -> Self {
        self.label = Some(label);
        self
    }

    pub(crate) fn label(&self) -> Option<&LabelDraft> {
        self.label.as_ref()
    }

    pub(crate) fn window(&self) -> Option<Window> {
        self.window
    }

    pub(crate) fn protection(&self) -> Option<Protection> {
        self.protection
    }

    /// Tells an encoder where it writes to.
    pub(crate) fn writing_to(mut self, output: Destination) -> Self {
        self.output = output;
        self
    }

    /// For a stream at the end of the file at `path`, which has `before` bytes of data.
    /// It gets the `inherited` protection, unless it has its own.
    pub(crate) fn appending(
        mut self,
        path: &Path,
        before: u64,
        inherited: Option<Protection>,
    ) -> Self {
        self.link = (before > 0).then_some(before);
        self.protection = (self.protection.or(inherited)).map(|protection| Protection {
            bears_a_sector: true,
            ..protection
        });
        let (file, path) = (None, Some(path.to_owned()));
        self.writing_to(Destination { file, path })
    }

    pub(crate) fn link(&self) -> Option<u64> {
        self.link
    }

    /// Whether parity will reach only across groups, since there is no room for a span's.
    pub(crate) fn lacks_room(&self) -> bool {
        let writer = |chosen| Writer::to(sink(), self.output(), chosen, self.budget);
        (self.protection.map(writer)).is_some_and(|writer| writer.is_ok_and(|w| w.lacks_room()))
    }

    pub(crate) fn output(&self) -> Destination {
        self.output.clone()
    }

    pub(crate) fn budget(&self) -> Budget {
        self.budget
    }
}
