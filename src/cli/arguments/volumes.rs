//! The options that cut an output into volumes.

use super::size::parse_size;
use crate::Result;
use crate::volume::Volumes;

#[derive(clap::Args)]
pub struct VolumeArgs {
    /// Write OUT.001, OUT.002, ..., none larger than SIZE; 4G fits FAT32
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    volume_size: Option<u64>,
    /// Add OUT.spare1, ..., so that any N volumes may be lost; implies -p
    #[arg(long, value_name = "N", requires = "volume_size")]
    spare_volumes: Option<usize>,
}

impl VolumeArgs {
    pub fn is_given(&self) -> bool {
        self.volume_size.is_some()
    }

    pub fn volumes(&self) -> Result<Option<Volumes>> {
        let volumes = |size| Volumes::new(size)?.spares(self.spare_volumes.unwrap_or(0));
        self.volume_size.map(volumes).transpose()
    }
}
