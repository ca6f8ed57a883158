//! How systems report failures and warnings.

use std::collections::HashSet;
use std::sync::{Mutex, MutexGuard, PoisonError};

use bevy_ecs::prelude::*;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::ranks::Ranks;

/// Failures and warnings. It takes them through a shared reference, so reporting never makes an order ambiguous.
/// What one rank reports reaches them all.
#[derive(Resource, Default)]
pub struct Reports {
    inbox: Mutex<Inbox>,
    pub(super) ranks: Ranks,
}

#[derive(Default)]
struct Inbox {
    failure: Option<Failure>,
    /// The topics and warnings of the attempt under way.
    pending: Vec<(String, String)>,
    warnings: Vec<String>,
    topics: HashSet<String>,
}

#[derive(Serialize, Deserialize)]
pub enum Failure {
    Final(Error),
    /// A shorter slab may succeed. The error ends the run if none does.
    TooLong(Refusal, Error),
}

/// Why a slab is refused, which decides how it is shortened.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Refusal {
    /// A stage or plugin cannot cope with it.
    Halve,
    /// It is to be tried again as it is, with something that this attempt has learnt.
    Repeat,
    /// Newton's method cannot follow the kinetics, which may be many orders of magnitude faster.
    Unsolved,
    /// Its kinetics are solved, but not resolved. This share of its length should do.
    FastKinetics(f64),
    /// Its error is above the scene's tolerance. This share of its length should do.
    AboveTolerance(f64),
}

impl Reports {
    /// Tells the user something, unless they have been told about this topic already. A refused attempt
    /// takes its warnings with it.
    pub fn warn(&self, topic: &'static str, message: impl FnOnce() -> String) {
        let mut inbox = self.inbox();
        if !inbox.topics.contains(topic) {
            inbox.topics.insert(topic.to_owned());
            inbox.pending.push((topic.to_owned(), message()));
        }
    }

    /// Adds warnings from before the run.
    pub(crate) fn pass_on(&self, warnings: &[String]) {
        self.inbox().warnings.extend_from_slice(warnings);
    }

    pub(crate) fn has_warned(&self, topic: &str) -> bool {
        self.inbox().topics.contains(topic)
    }

    /// Gives up on this slab and asks for one of half the length. `error` ends the run if that does not help.
    pub fn retry(&self, error: Error) {
        self.refuse(Refusal::Halve, error);
    }

    pub(crate) fn refuse(&self, refusal: Refusal, error: Error) {
        self.inbox().failure.get_or_insert(Failure::TooLong(refusal, error));
    }

    /// Ends the run.
    pub(crate) fn fail(&self, error: Error) {
        self.inbox().failure.get_or_insert(Failure::Final(error));
    }

    /// Makes the first rank's failure that of all, and one that is final before any other. Collective.
    fn agree_on_failure(&self) -> MutexGuard<'_, Inbox> {
        let mut inbox = self.inbox();
        let failures = self.ranks.join(Vec::from_iter(inbox.failure.take()));
        inbox.failure = failures.into_iter().min_by_key(|failure| !matches!(failure, Failure::Final(_)));
        inbox
    }

    /// Collective.
    pub(crate) fn take_failure(&self) -> Option<Failure> {
        self.agree_on_failure().failure.take()
    }

    /// Keeps all ranks' pending warnings, one for each topic. Collective.
    pub(crate) fn commit(&self) {
        let Inbox { pending, warnings, topics, .. } = &mut *self.inbox();
        pending.iter().for_each(|(topic, _)| _ = topics.remove(topic));
        for (topic, warning) in self.ranks.join(std::mem::take(pending)) {
            warnings.extend(topics.insert(topic).then_some(warning));
        }
    }

    pub(crate) fn roll_back(&self) {
        let Inbox { pending, topics, .. } = &mut *self.inbox();
        pending.drain(..).for_each(|(topic, _)| _ = topics.remove(&topic));
    }

    /// Collective.
    pub(crate) fn take_warnings(&self) -> Vec<String> {
        self.commit();
        std::mem::take(&mut self.inbox().warnings)
    }

    fn inbox(&self) -> MutexGuard<'_, Inbox> {
        self.inbox.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Ends the run with a system's error: add `your_system.pipe(report)` to the schedule.
pub fn report(In(result): In<Result<()>>, reports: Res<Reports>) {
    if let Err(error) = result {
        reports.fail(error);
    }
}

/// Whether no rank has refused the slab or failed. Collective.
pub fn proceeding(reports: Res<Reports>) -> bool {
    reports.agree_on_failure().failure.is_none()
}
