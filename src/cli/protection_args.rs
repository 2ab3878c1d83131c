//! The options that choose error protection.

#[derive(clap::Args)]
pub struct ProtectionArgs {}
