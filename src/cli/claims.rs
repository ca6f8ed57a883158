//! How the tasks of a sweep share its cases through their folder.
//!
//! A task claims a case by creating the next of the files `.claim-0`, `.claim-1`, … in it, which only one can do. That needs
//! no locks, which many cluster file systems lack. The claim names the task's card, a file that the task touches while it lives.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

use super::launch::Launch;
use crate::output::{Hold, file};

const CARDS: &str = ".tasks";
/// The second line of a claim that has ended.
const SETTLED: &str = "settled";
const RELEASED: &str = "released";
/// A card is touched this often, and a task whose card has not been for `SILENCE` counts as killed.
const PULSE: Duration = Duration::from_secs(2);
const SILENCE: Duration = Duration::from_secs(60);

/// What a task says of itself.
#[derive(Default, Deserialize, Serialize)]
struct Card {
    host: String,
    /// The task holds a lock on the card, by which others on its host see at once when it has died.
    is_locked: bool,
    /// Its launch, and how often its seat in that has run this sweep before.
    round: Option<(String, usize)>,
}

pub struct Task {
    /// The sweep's folder, known by the task's card.
    pub folder: Hold,
    dir: PathBuf,
    number: usize,
    card: Card,
    /// By the file system's clock, which is the only one that all hosts share.
    began: SystemTime,
    /// Dropping it ends the pulse.
    _pulse: mpsc::Sender<()>,
}

pub enum Claim {
    /// With the case's folder, known by the claim.
    Won(Hold),
    /// Another task is running the case, or has run it in this round.
    Taken,
    /// One on another host has it, and may have been killed a moment ago.
    InDoubt,
}

/// What another task's claim is worth.
enum Standing {
    Lapsed,
    Firm,
    InDoubt,
}

impl Task {
    pub fn join(sweep: &Path, launch: &Launch) -> io::Result<Self> {
        let dir = sweep.join(CARDS);
        fs::create_dir_all(&dir)?;
        let round = (!launch.name.is_empty()).then(|| {
            let seat =
                format!("{}-{}", launch.name, launch.seat).replace(|c: char| !c.is_alphanumeric(), "-");
            create_next(|count| dir.join(format!("seat-{seat}-{count}")))
                .map(|(count, _)| (launch.name.clone(), count))
        });
        let (number, mut file) = create_next(|number| dir.join(number.to_string()))?;
        let host = sysinfo::System::host_name().unwrap_or_default();
        let card = Card { host, is_locked: file.try_lock().is_ok(), round: round.transpose()? };
        file.write_all(serde_json::to_string(&card)?.as_bytes())?;
        let began = touch(&file)?;
        let folder = Hold::new(sweep, Path::new(CARDS).join(number.to_string()), file.try_clone()?);
        let (pulse, end) = mpsc::channel();
        std::thread::Builder::new().spawn(move || {
            while end.recv_timeout(PULSE) == Err(RecvTimeoutError::Timeout) {
                let _ = touch(&file);
            }
        })?;
        Ok(Self { folder, dir, number, card, began, _pulse: pulse })
    }

    /// Claims the case in this folder, unless another task has it.
    pub fn claim(&self, case: &Path) -> io::Result<Claim> {
        fs::create_dir_all(case)?;
        let count = (0..).take_while(|&count| case.join(claim_name(count)).exists()).count();
        if let Some(last) = count.checked_sub(1) {
            match self.judge(&case.join(claim_name(last)))? {
                Standing::Lapsed => {}
                Standing::Firm => return Ok(Claim::Taken),
                Standing::InDoubt => return Ok(Claim::InDoubt),
            }
        }
        match file::create(&case.join(claim_name(count)), format!("{}\n", self.number).as_bytes()) {
            Ok(file) => Ok(Claim::Won(Hold::new(case, claim_name(count), file))),
            Err(error) if error.kind() == ErrorKind::AlreadyExists => Ok(Claim::Taken),
            Err(error) => Err(error),
        }
    }

    /// Whether an earlier claim still stands.
    fn judge(&self, claim: &Path) -> io::Result<Standing> {
        let (text, written) = (fs::read_to_string(claim)?, fs::metadata(claim)?.modified()?);
        let mut lines = text.lines();
        let Some(owner) = lines.next().and_then(|line| line.parse::<usize>().ok()) else {
            // Its owner is about to write its number, unless it was killed at just that moment.
            return Ok(if self.is_older(written, SILENCE)? { Standing::Lapsed } else { Standing::InDoubt });
        };
        if owner == self.number {
            return Ok(Standing::Firm);
        }
        let Ok(file) = File::open(self.dir.join(owner.to_string())) else { return Ok(Standing::Lapsed) };
        let (card, pulse): (Card, _) =
            (serde_json::from_reader(&file).unwrap_or_default(), file.metadata()?.modified()?);
        let is_alive = match file.try_lock_shared() {
            Err(TryLockError::WouldBlock) => Some(true),
            Ok(()) if card.is_locked && card.host == self.card.host => Some(false),
            _ if self.is_older(pulse, SILENCE)? => Some(false),
            _ => None,
        };
        let is_this_round = match (&card.round, &self.card.round) {
            (Some(other), Some(own)) if other.0 == own.0 => other.1 == own.1,
            _ => is_alive == Some(true) || pulse.max(written) > self.began,
        };
        Ok(match (lines.next(), is_alive) {
            (Some(SETTLED), _) if is_this_round => Standing::Firm,
            (Some(_), _) | (None, Some(false)) => Standing::Lapsed,
            (None, Some(true)) => Standing::Firm,
            (None, None) if pulse > self.began && !self.is_older(pulse, PULSE)? => Standing::Firm,
            (None, None) => Standing::InDoubt,
        })
    }

    fn is_older(&self, time: SystemTime, than: Duration) -> io::Result<bool> {
        let now = touch(&File::create(self.dir.join(format!("{}-clock", self.number)))?)?;
        Ok(now.duration_since(time).is_ok_and(|age| age > than))
    }
}

/// Notes that a claimed case is done or has failed.
pub fn settle(case: &Hold) -> io::Result<()> {
    writeln!(case.marker(), "{SETTLED}")
}

/// Leaves it unfinished, for any task to take up.
pub fn release(case: &Hold) -> io::Result<()> {
    writeln!(case.marker(), "{RELEASED}")
}

fn claim_name(count: usize) -> String {
    format!(".claim-{count}")
}

/// Creates the first of some numbered files that is not there yet.
fn create_next(path: impl Fn(usize) -> PathBuf) -> io::Result<(usize, File)> {
    let mut number = 0;
    loop {
        match File::create_new(path(number)) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => number += 1,
            created => return Ok((number, created?)),
        }
    }
}

/// Rewrites a card's first byte, which is always the same, and gives the time that the file system notes for that.
fn touch(mut file: &File) -> io::Result<SystemTime> {
    io::Seek::rewind(&mut file)?;
    file.write_all(b"{")?;
    file.sync_data()?;
    file.metadata()?.modified()
}
