//! Keeps panics, errors and interrupts from crossing between R and Rust unsafely.

use crate::error::{Error, Result};
use crate::numerics::interrupt;
use extendr_api::prelude::{List, Robj, list};
use std::ffi::{c_int, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

/// Jobs of fewer study-evaluations than this end in milliseconds, and need no thread.
const QUICK_WORK: f64 = 20_000.0;
const POLL_INTERVAL: Duration = Duration::from_millis(50);

unsafe extern "C" {
    fn R_CheckUserInterrupt();
    fn R_ToplevelExec(function: extern "C" fn(*mut c_void), data: *mut c_void) -> c_int;
}

/// Runs a routine and returns its failure, a panic included, as a value. extendr would raise it
/// with the message as a printf format.
pub fn guarded(routine: impl FnOnce() -> Result<List>) -> List {
    let result = catch_unwind(AssertUnwindSafe(routine)).unwrap_or_else(|payload| {
        let text = payload.downcast_ref::<&str>().map(|text| text.to_string());
        Err(Error::Misuse(text.or(payload.downcast_ref::<String>().cloned()).unwrap_or_default()))
    });
    result.unwrap_or_else(|error| list!(error = describe(&error)))
}

/// An error's kind, and the study (counted from 1) or the text that goes with it.
pub fn describe(error: &Error) -> List {
    let (kind, detail): (&str, Robj) = match error {
        Error::ZeroVariance { study } => ("zero_variance", (*study as f64 + 1.0).into()),
        Error::NoThreeMomentFit => ("no_m3_fit", ().into()),
        Error::Numerical => ("numerical", ().into()),
        Error::Misuse(text) => ("internal", text.as_str().into()),
        Error::Interrupted => ("interrupted", ().into()),
    };
    list!(kind = kind, detail = detail)
}

/// Runs `job`, which must not call R. Unless its `work` is small it gets a thread of its own,
/// while R's thread watches for an interrupt.
pub fn interruptible<T: Send>(work: f64, job: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    if work < QUICK_WORK {
        return job();
    }
    let outcome = std::thread::scope(|scope| {
        let (running, finished) = channel::<()>();
        let worker = scope.spawn(move || {
            let _until_return = running;
            job()
        });
        while finished.recv_timeout(POLL_INTERVAL) == Err(RecvTimeoutError::Timeout) {
            if !interrupt::requested() && interrupt_pending() {
                interrupt::request();
            }
        }
        worker.join()
    });
    if interrupt::clear() {
        Err(Error::Interrupted)
    } else {
        outcome.unwrap_or_else(|panic| resume_unwind(panic))
    }
}

/// Applies `f` to each input, until one fails or the user interrupts.
pub fn each<I, T>(
    inputs: impl IntoIterator<Item = I>,
    mut f: impl FnMut(I) -> Result<T>,
) -> Result<Vec<T>> {
    inputs
        .into_iter()
        .map(|input| if interrupt::requested() { Err(Error::Interrupted) } else { f(input) })
        .collect()
}

/// Consumes a pending interrupt, which R must then signal again.
fn interrupt_pending() -> bool {
    extern "C" fn check(_: *mut c_void) {
        // SAFETY: this is R's thread, and the jump that R may take leaves no Rust value behind.
        unsafe { R_CheckUserInterrupt() }
    }
    // SAFETY: this is R's thread, and `R_ToplevelExec` catches that jump.
    unsafe { R_ToplevelExec(check, std::ptr::null_mut()) == 0 }
}
