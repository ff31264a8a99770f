//! Parallel loops. The calling thread takes part, and loops inside a parallel loop run in sequence.

use std::cell::RefCell;
use std::panic::resume_unwind;
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, TryRecvError, channel};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use rayon_core::{ThreadPool, ThreadPoolBuilder};

use super::control::{self, POLL_INTERVAL, Scope, checkpoint};
use super::memory::DOUBLES_PER_LINE;
use crate::Result;

/// Below this many seconds of work, waking a thread costs more than it saves.
pub(crate) const WORTH_A_THREAD: f64 = 40e-6;

/// How long the caller spins for its helpers before it sleeps.
const SPIN: Duration = Duration::from_micros(300);

/// Work shorter than this, in seconds, ends before a user notices that it cannot be cancelled.
const WORTH_ABANDONING: f64 = 0.25;

/// The least seconds to aim for in a piece: long beside the cost of handing it out.
const PIECE_SECONDS: f64 = 400e-6;
/// The most pieces of one loop: enough for any usual number of cores.
const MOST_PIECES: usize = 64;

/// The seconds of work that a piece must do for each cell of its partial result: a hundred times
/// the cost of adding that cell to the total.
const SECONDS_PER_SUMMED_CELL: f64 = 100e-9;

/// A step of more seconds than this keeps all threads busy by itself.
const LARGE_STEP: f64 = 0.02;

/// The helpers of one calling thread. No lock guards them, so a fork cannot inherit a held one.
struct Helpers {
    process: u32,
    pool: Option<Rc<ThreadPool>>,
}

impl Drop for Helpers {
    fn drop(&mut self) {
        if self.process != std::process::id() {
            // The threads did not survive the fork, and must not be signalled.
            std::mem::forget(self.pool.take());
        }
    }
}

/// A pool of `count` helpers, or `None` if the system refuses to start them.
fn helpers(count: usize) -> Option<Rc<ThreadPool>> {
    thread_local! {
        static HELPERS: RefCell<Option<Helpers>> = const { RefCell::new(None) };
    }
    let process = std::process::id();
    HELPERS.with_borrow_mut(|slot| {
        let usable = |helpers: &Helpers| {
            let size = helpers.pool.as_ref().map(|pool| pool.current_num_threads());
            helpers.process == process && size == Some(count)
        };
        if !slot.as_ref().is_some_and(usable) {
            let builder = ThreadPoolBuilder::new().num_threads(count);
            let pool = builder.thread_name(|i| format!("plsrs-{i}")).build();
            *slot = Some(Helpers { process, pool: pool.ok().map(Rc::new) });
        }
        slot.as_ref()?.pool.clone()
    })
}

/// Applies `work` to each item and returns the results in order. `seconds` estimates the whole.
pub(crate) fn map<T: Send, R: Send>(
    items: impl IntoIterator<Item = T>,
    seconds: f64,
    work: impl Fn(T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let items: Vec<T> = items.into_iter().collect();
    let threads = if items.len() > 1 && seconds > WORTH_A_THREAD { control::threads() } else { 1 };
    let Some(pool) = (threads > 1).then(|| helpers(threads - 1)).flatten() else {
        let checked = |item| checkpoint().and_then(|()| work(item));
        return items.into_iter().map(checked).collect();
    };

    let count = items.len();
    let queue = Mutex::new(items.into_iter().enumerate());
    let results = Mutex::new(Vec::from_iter((0..count).map(|_| None)));
    let failed = AtomicBool::new(false);
    share(&pool, threads.min(count) - 1, &|| {
        while !failed.load(Ordering::Relaxed) {
            let next = queue.lock().unwrap_or_else(PoisonError::into_inner).next();
            let Some((index, item)) = next else { break };
            let result = checkpoint().and_then(|()| work(item));
            failed.fetch_or(result.is_err(), Ordering::Relaxed);
            results.lock().unwrap_or_else(PoisonError::into_inner)[index] = Some(result);
        }
    });
    // Items start in order, so any that were skipped come after the first error.
    let results = results.into_inner().unwrap_or_else(PoisonError::into_inner);
    results.into_iter().flatten().collect()
}

/// As [`map`], with each item counted as an equal step of the current stage.
pub(crate) fn map_steps<T: Send, R: Send>(
    items: impl IntoIterator<Item = T>,
    seconds: f64,
    work: impl Fn(T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let items: Vec<_> = items.into_iter().enumerate().collect();
    let count = items.len();
    map(items, seconds, |(index, item)| control::step(index, count, || work(item)))
}

/// As [`map_steps`], for work with parallel loops of its own. Items that are large enough to keep
/// all threads busy run one after another.
pub(crate) fn map_large_steps<T: Send, R: Send>(
    items: impl IntoIterator<Item = T>,
    seconds: f64,
    work: impl Fn(T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let items = Vec::from_iter(items);
    let shared = if seconds > LARGE_STEP * items.len() as f64 { 0.0 } else { seconds };
    map_steps(items, shared, work)
}

/// Runs `drain` on this thread and on `count` helpers, and keeps polling until all return.
fn share(pool: &ThreadPool, count: usize, drain: &(dyn Fn() + Sync)) {
    pool.in_place_scope(|scope| {
        let (running, all_done) = channel::<()>();
        for _ in 0..count {
            let (running, cancelled) = (running.clone(), control::cancel_flag());
            scope.spawn(move |_| {
                let _guards = (running, Scope::helper(cancelled));
                super::memory::among(count + 1, drain);
            });
        }
        drop(running);
        control::sequentially(|| super::memory::among(count + 1, drain));
        let start = Instant::now();
        while all_done.try_recv() == Err(TryRecvError::Empty) && start.elapsed() < SPIN {
            std::thread::yield_now();
        }
        while all_done.recv_timeout(POLL_INTERVAL) == Err(RecvTimeoutError::Timeout) {
            // A cancellation reaches the helpers through the shared flag.
            let _ = checkpoint();
        }
    });
}

/// Runs work that has no checkpoints of its own. If it is long it gets a thread, so that a
/// cancelled caller can return at once and leave it to finish unobserved.
pub(crate) fn abandonable<R: Send + 'static>(
    seconds: f64,
    work: impl FnOnce() -> R + Send + 'static,
) -> Result<R> {
    if seconds < WORTH_ABANDONING || control::cancel_flag().is_none() {
        return Ok(work());
    }
    let (running, done) = channel::<()>();
    let thread = std::thread::Builder::new().spawn(move || {
        let _running = running;
        work()
    })?;
    while done.recv_timeout(POLL_INTERVAL) == Err(RecvTimeoutError::Timeout) {
        checkpoint()?;
    }
    Ok(thread.join().unwrap_or_else(|panic| resume_unwind(panic)))
}

/// The length of the pieces into which to cut `length` for `seconds` of work. It depends on the
/// shape alone, never on the thread count.
pub(crate) fn piece_length(length: usize, seconds: f64) -> usize {
    let wanted = if seconds > WORTH_A_THREAD {
        ((seconds / PIECE_SECONDS) as usize).clamp(2, MOST_PIECES)
    } else {
        1
    };
    length.div_ceil(1 << wanted.ilog2()).next_multiple_of(DOUBLES_PER_LINE).max(DOUBLES_PER_LINE)
}

/// The piece length for a sum over `length` terms, where each piece has a partial result of `cells`
/// numbers. The pieces are few enough that adding them up stays cheap.
pub(crate) fn summed_piece_length(length: usize, cells: usize, seconds: f64) -> usize {
    let affordable = (seconds / (cells as f64 * SECONDS_PER_SUMMED_CELL)) as usize;
    let least = length.div_ceil(1 << affordable.max(2).ilog2());
    piece_length(length, seconds).max(least)
}
