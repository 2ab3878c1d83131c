//! Where a file's stored bytes belong, in each of GNU's four forms of a sparse file.

use tar::{GnuExtSparseHeader, Header};

use super::Reader;
use crate::Result;
use crate::archive::member::Limit;
use crate::archive::tar::pax::Overrides;
use crate::archive::tar::sparse::{self, Extent, MapParser};
use crate::archive::tar::{BLOCK, block};

impl Reader<'_> {
    /// The length of a file and the places of its stored bytes.
    pub(super) fn read_layout(
        &mut self,
        header: &Header,
        overrides: &mut Overrides,
    ) -> Result<(u64, Vec<Extent>)> {
        let layout = match (
            header.as_gnu(),
            overrides.sparse_version,
            overrides.sparse_size,
        ) {
            (Some(gnu), ..) if gnu.typeflag == *b"S" => {
                block::number(&gnu.realsize).zip(self.read_old_map(gnu)?)
            }
            (_, 0, None) => {
                let size = self.data_end - self.position;
                overrides
                    .sparse_map
                    .is_empty()
                    .then(|| (size, Extent::whole(size)))
            }
            (_, 0, Some(size)) => Some((size, std::mem::take(&mut overrides.sparse_map))),
            (_, 1, size) => size.zip(self.read_map()?),
            _ => None,
        };
        let stored = self.data_end - self.position;
        layout
            .and_then(|(size, extents)| Some((size, sparse::checked(extents, size, stored)?)))
            .ok_or_else(|| self.malformed("a sparse file's map is malformed"))
    }

    fn read_map(&mut self) -> Result<Option<Vec<Extent>>> {
        let mut parser = MapParser::default();
        let mut block = [0; BLOCK as usize];
        while self.data_end - self.position >= BLOCK {
            self.read_all(&mut block)?;
            match parser.feed(&block)? {
                Some(true) => return Ok(Some(parser.extents)),
                Some(false) => {}
                None => break,
            }
        }
        Ok(None)
    }

    /// The old GNU map starts in the header, and goes on in blocks that the size does not count.
    fn read_old_map(&mut self, header: &tar::GnuHeader) -> Result<Option<Vec<Extent>>> {
        let stored = self.data_end - self.position;
        let mut extents = Vec::new();
        let mut sound = sparse::read_slots(&header.sparse, &mut extents);
        let mut goes_on = header.isextended != [0];
        while goes_on && sound.is_some() {
            let mut more = GnuExtSparseHeader::new();
            self.read_all(more.as_mut_bytes())?;
            sound = sparse::read_slots(&more.sparse, &mut extents);
            Limit::EXTENTS.check(extents.len() as u64)?;
            goes_on = more.isextended != [0];
        }
        self.start_data(stored)?;
        Ok(sound.map(|()| extents))
    }
}
