//! How systems report failures and warnings.

use std::collections::HashSet;
use std::sync::{Mutex, MutexGuard, PoisonError};

use bevy_ecs::prelude::*;

use crate::error::{Error, Result};

/// Failures and warnings. It takes them through a shared reference, so reporting never makes an order ambiguous.
#[derive(Resource, Default)]
pub struct Reports(Mutex<Inbox>);

#[derive(Default)]
struct Inbox {
    failure: Option<Failure>,
    /// The topics and warnings of the attempt under way.
    pending: Vec<(&'static str, String)>,
    warnings: Vec<String>,
    topics: HashSet<&'static str>,
}

pub enum Failure {
    Final(Error),
    /// A shorter slab may succeed. The error ends the run if none does.
    TooLong(Refusal, Error),
}

/// Why a slab is too long, which decides how it is shortened.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Refusal {
    /// A stage or plugin cannot cope with it.
    Halve,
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
        if inbox.topics.insert(topic) {
            inbox.pending.push((topic, message()));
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

    pub(crate) fn take_failure(&self) -> Option<Failure> {
        self.inbox().failure.take()
    }

    pub(crate) fn commit(&self) {
        let Inbox { pending, warnings, .. } = &mut *self.inbox();
        warnings.extend(pending.drain(..).map(|(_, warning)| warning));
    }

    pub(crate) fn roll_back(&self) {
        let Inbox { pending, topics, .. } = &mut *self.inbox();
        pending.drain(..).for_each(|(topic, _)| _ = topics.remove(topic));
    }

    pub(crate) fn take_warnings(&self) -> Vec<String> {
        self.commit();
        std::mem::take(&mut self.inbox().warnings)
    }

    fn inbox(&self) -> MutexGuard<'_, Inbox> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Ends the run with a system's error: add `your_system.pipe(report)` to the schedule.
pub fn report(In(result): In<Result<()>>, reports: Res<Reports>) {
    if let Err(error) = result {
        reports.fail(error);
    }
}

pub fn proceeding(reports: Res<Reports>) -> bool {
    reports.inbox().failure.is_none()
}
