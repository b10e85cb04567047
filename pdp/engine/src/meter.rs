//! Bounds what evaluation may cost. It counts steps and not time, so every server refuses the same requests.
//!
//! The count is the thread's, since CEL's functions can hold no state of their own.

use std::cell::Cell;

use cel::ExecutionError;

/// The most steps that one question may take. Comparing two short strings is one.
pub const MAX_QUESTION_STEPS: u64 = 10_000_000;
/// The most steps that one call may take, over all of its checks or resources.
pub const MAX_CALL_STEPS: u64 = 200_000_000;

/// What the interpreter takes for one node of an expression, or to be given one value.
pub(crate) const CEL_STEPS: usize = 4;

thread_local! {
    /// Negative once it has run out.
    static LEFT: Cell<i64> = const { Cell::new(i64::MAX) };
}

/// Runs `work`, unless all of its questions together take more than so many steps. Then they are cut short, and what it
/// returns is dropped. This is for a thread that must not be held up: it can have the work done again elsewhere.
pub fn if_quick<T>(steps: u64, work: impl FnOnce() -> T) -> Option<T> {
    within(steps, work).map(|(result, _)| result)
}

/// Runs `work` on a budget, which is part of any budget around it. Returns its result and the steps it took, or `None` if
/// they ran out.
pub(crate) fn within<T>(budget: u64, work: impl FnOnce() -> T) -> Option<(T, u64)> {
    /// Also on a panic, or the thread would be left with no steps.
    struct Restore(i64, i64);
    impl Drop for Restore {
        fn drop(&mut self) {
            let Self(outer, given) = *self;
            LEFT.set(if outer == i64::MAX { outer } else { outer.saturating_sub(given.saturating_sub(LEFT.get())) });
        }
    }
    let given = LEFT.get().min(budget.try_into().unwrap_or(i64::MAX));
    let _restore = Restore(LEFT.replace(given), given);
    let result = work();
    u64::try_from(LEFT.get()).ok().map(|left| (result, given.unsigned_abs() - left))
}

/// Whether the budget covers these steps too. Outside of any budget, it does.
pub(crate) fn spend(steps: usize) -> bool {
    let left = LEFT.get();
    if left < i64::MAX {
        LEFT.set(left.saturating_sub_unsigned(steps as u64));
    }
    LEFT.get() >= 0
}

pub(crate) fn too_costly() -> ExecutionError {
    ExecutionError::function_error("evaluation", "it costs too much")
}
