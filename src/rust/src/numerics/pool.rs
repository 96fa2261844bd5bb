//! Threads.

use rayon::prelude::*;

/// Runs `job` with rayon's parallel iterators limited to `threads`. The pool lives for this call
/// only, because a global one would hang in a forked child. `None` if no thread can be started.
pub fn with_threads<T: Send>(threads: usize, job: impl FnOnce() -> T + Send) -> Option<T> {
    Some(rayon::ThreadPoolBuilder::new().num_threads(threads).build().ok()?.install(job))
}

/// `work(0)`, ..., `work(count - 1)`, in parallel when there is enough to share.
pub fn map_indices<T: Send>(
    count: usize,
    threads: usize,
    work: impl Fn(usize) -> T + Sync,
) -> Vec<T> {
    let worthwhile = threads > 1 && count > 1;
    let shared = || (0..count).into_par_iter().map(&work).collect();
    let parallel = if worthwhile { with_threads(threads, shared) } else { None };
    parallel.unwrap_or_else(|| (0..count).map(&work).collect())
}
