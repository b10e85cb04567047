//! The time of a request, and how long its answer is good for.

use std::{cell::Cell, time::Duration};

use jiff::{SignedDuration, Timestamp};

use super::Session;
use crate::document::Validity;

/// How far ahead of this server's clock the identity provider's may be.
const CLOCK_SKEW: Duration = Duration::from_secs(60);

/// Every use of the time goes through here, so that a cached answer never outlives a boundary that it depends on.
pub(super) struct Clock {
    now: Timestamp,
    stable_until: Cell<Timestamp>,
}

impl Clock {
    pub(super) fn new(now: Timestamp) -> Self {
        Self { now, stable_until: Cell::new(Timestamp::MAX) }
    }

    /// The time itself. What is made of it is good for this instant only.
    pub(super) fn read(&self) -> Timestamp {
        self.narrow(self.now);
        self.now
    }

    pub(super) fn is_within(&self, validity: &Validity) -> bool {
        match *validity {
            Validity { not_before: Some(start), .. } if self.now < start => {
                self.narrow(start.checked_sub(SignedDuration::from_nanos(1)).unwrap_or(self.now));
                false
            }
            Validity { not_after: Some(end), .. } if self.now <= end => {
                self.narrow(end);
                true
            }
            Validity { not_after, .. } => not_after.is_none(),
        }
    }

    /// The last instant at which every test so far gives the same result.
    pub(super) fn stable_until(&self) -> Timestamp {
        self.stable_until.get()
    }

    fn narrow(&self, end: Timestamp) {
        self.stable_until.set(self.stable_until.get().min(end));
    }
}

impl Session<'_> {
    /// Whether the principal authenticated recently enough for what needs fresh authentication.
    pub fn is_fresh(&self) -> bool {
        self.is_fresh_by(&Clock::new(self.now))
    }

    pub(super) fn is_fresh_by(&self, clock: &Clock) -> bool {
        self.principal.auth_time.is_some_and(|at| {
            let not_after = at.checked_add(self.snapshot.settings.fresh_auth_window).ok();
            clock.is_within(&Validity { not_before: at.checked_sub(CLOCK_SKEW).ok(), not_after })
        })
    }
}
