//! tmp
use crate::ground::ranks::Ranks;
/// x
#[derive(clap::Args)]
pub struct Study {}
impl Study {
    pub fn execute(&self, _: &'static Ranks) -> crate::error::Result<()> {
        Ok(())
    }
}
