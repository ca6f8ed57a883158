//! A result folder that the first rank writes for all. Every method is collective, and gives each rank the same outcome.

use std::path::Path;

use super::folder::Folder;
use super::gaps::IsFrameDue;
use super::hold::Hold;
use super::pieces::lay_out;
use super::record::{Frame, Row, State};
use super::resume::Resumed;
use super::series::Header;
use super::state::Keeping;
use crate::error::Result;
use crate::ranks::Ranks;

pub struct SharedFolder {
    ranks: Ranks,
    folder: Option<Folder>,
}

impl SharedFolder {
    pub fn create(ranks: &Ranks, dir: &Path, header: Header, force: bool) -> Result<Self> {
        let folder = ranks.agree(ranks.is_first().then(|| Folder::create(dir, header, force)).transpose())?;
        Ok(Self { ranks: ranks.clone(), folder })
    }

    pub fn resume(ranks: &Ranks, dir: &Path, header: Header, is_due: IsFrameDue) -> Result<(Self, Resumed)> {
        let keeping = if ranks.is_alone() { Keeping::InMemory } else { Keeping::InFile };
        let opened = ranks.is_first().then(|| Folder::resume(dir, header, keeping, is_due)).transpose();
        let (folder, resumed) = ranks.agree(opened)?.unzip();
        Ok((Self { ranks: ranks.clone(), folder }, ranks.first(resumed).unwrap_or_default()))
    }

    /// Only the first rank has it.
    pub fn hold(&self) -> Option<&Hold> {
        self.folder.as_ref().map(Folder::hold)
    }

    /// Fails if a save has, or if the folder is gone.
    pub fn check(&mut self) -> Result<()> {
        self.ranks.agree(self.folder.as_mut().map_or(Ok(()), Folder::check))
    }

    pub fn push_row(&mut self, row: Row) -> Result<()> {
        self.ranks.agree(self.folder.as_mut().map_or(Ok(()), |folder| folder.push_row(row)))
    }

    /// Only the first rank's counts.
    pub fn push_warning(&mut self, warning: String) {
        self.folder.iter_mut().for_each(|folder| folder.push_warning(warning.clone()));
    }

    /// Saves the next frame, or without one a checkpoint. Each rank brings its part.
    pub fn save(&mut self, frame: Option<Frame>, state: State) -> Result<()> {
        self.send(frame, state, None)
    }

    /// Saves a frame in place of the lost one with this number.
    pub fn save_again(&mut self, number: usize, frame: Frame, state: State) -> Result<()> {
        self.send(Some(frame), state, Some(number))
    }

    fn send(&mut self, frame: Option<Frame>, state: State, in_place_of: Option<usize>) -> Result<()> {
        let Self { ranks, folder } = self;
        let (plan, piece) = lay_out(ranks, frame, state)?;
        let Some(queue) =
            ranks.agree(folder.as_mut().map(|folder| folder.save(plan, in_place_of)).transpose())?
        else {
            ranks.exchange(vec![(0, piece)], &[]);
            return Ok(());
        };
        let others = (1..ranks.count()).flat_map(|rank| ranks.exchange(Vec::new(), &[rank]));
        // If the saver has failed, a later call tells why.
        std::iter::once(piece).chain(others).for_each(|piece| _ = queue.send(piece));
        Ok(())
    }

    pub fn finish(self) -> Result<()> {
        self.ranks.agree(self.folder.map_or(Ok(()), Folder::finish))
    }
}
