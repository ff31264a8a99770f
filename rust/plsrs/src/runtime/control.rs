//! The thread limit, progress and cancellation of the work on the current thread.

use std::cell::{Cell, RefCell};
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use crate::{Error, Result};

/// The least time between two calls of a progress callback.
pub(crate) const POLL_INTERVAL: Duration = Duration::from_millis(50);

type Callback = Box<dyn FnMut(f64) -> ControlFlow<()>>;

/// Limits the threads of, watches, or cancels any work of this crate.
///
/// ```
/// use std::ops::ControlFlow;
/// use plsrs::{Control, Pls, ndarray::array};
///
/// let (x, y) = (array![[0., 1.], [1., 0.], [2., 2.]], array![1., 2., 4.]);
/// let model = Control::new()
///     .threads(1)
///     .on_progress(|fraction| {
///         eprintln!("{:.0}%", 100.0 * fraction);
///         ControlFlow::Continue(())
///     })
///     .run(|| Pls::new(2).fit(&x, &y))?;
/// assert_eq!(model.n_components(), 2);
/// # Ok::<(), plsrs::Error>(())
/// ```
#[derive(Default)]
#[must_use]
pub struct Control {
    threads: Option<usize>,
    callback: Option<Callback>,
}

impl Control {
    /// Default threads, and no callback.
    pub fn new() -> Self {
        Self::default()
    }

    /// Uses at most this many threads, the calling one included. 0 means [`default_threads`].
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = (threads > 0).then_some(threads);
        self
    }

    /// Calls back on the calling thread, about 20 times a second, with the fraction done.
    /// `Break` ends the work with [`Error::Cancelled`].
    pub fn on_progress(mut self, callback: impl FnMut(f64) -> ControlFlow<()> + 'static) -> Self {
        self.callback = Some(Box::new(callback));
        self
    }

    /// Runs `work` on the calling thread under these settings.
    ///
    /// # Errors
    ///
    /// Any error of `work`, including [`Error::Cancelled`] once the callback has asked to stop.
    pub fn run<T>(self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let threads = self.threads.unwrap_or_else(default_threads);
        let _scope = Scope::enter(State {
            // More threads than this only add contention.
            threads: Some(threads.min(4 * cores())),
            cancelled: Some(Arc::default()),
            monitor: self.callback.map(|callback| (callback, Instant::now())),
        });
        let outer = PROGRESS.replace(Progress::START);
        let result = work();
        PROGRESS.set(outer);
        result
    }
}

/// The threads used when no [`Control`] sets them: the cores available, within `OMP_NUM_THREADS`.
/// On a worker of a rayon pool it is 1, since that pool already fills the cores.
pub fn default_threads() -> usize {
    if rayon_core::current_thread_index().is_some() {
        return 1;
    }
    let limit = std::env::var("OMP_NUM_THREADS")
        .ok()
        .and_then(|list| list.split(',').next()?.trim().parse().ok())
        .filter(|&limit: &usize| limit > 0);
    cores().min(limit.unwrap_or(usize::MAX))
}

/// The number of available cores. It is cached without a lock, since a fork could inherit a held
/// one.
fn cores() -> usize {
    static CORES: AtomicUsize = AtomicUsize::new(0);
    if CORES.load(Ordering::Relaxed) == 0 {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        CORES.store(cores, Ordering::Relaxed);
    }
    CORES.load(Ordering::Relaxed)
}

#[derive(Default)]
struct State {
    threads: Option<usize>,
    cancelled: Option<Arc<AtomicBool>>,
    monitor: Option<(Callback, Instant)>,
}

/// The part of the whole job that the current stage covers, and the furthest point reached.
#[derive(Clone, Copy)]
struct Progress {
    start: f64,
    width: f64,
    reached: f64,
}

impl Progress {
    const START: Self = Self { start: 0.0, width: 1.0, reached: 0.0 };
}

thread_local! {
    static STATE: RefCell<State> = RefCell::default();
    static PROGRESS: Cell<Progress> = const { Cell::new(Progress::START) };
}

/// Restores the previous state when dropped.
pub(crate) struct Scope(State);

impl Scope {
    fn enter(state: State) -> Self {
        Self(STATE.replace(state))
    }

    /// The state of a helper thread: it shares the caller's cancel flag and starts no threads.
    pub(crate) fn helper(cancelled: Option<Arc<AtomicBool>>) -> Self {
        Self::enter(State { threads: Some(1), cancelled, monitor: None })
    }
}

impl Drop for Scope {
    fn drop(&mut self) {
        STATE.replace(std::mem::take(&mut self.0));
    }
}

pub(crate) fn threads() -> usize {
    STATE.with_borrow(|state| state.threads).unwrap_or_else(default_threads)
}

pub(crate) fn cancel_flag() -> Option<Arc<AtomicBool>> {
    STATE.with_borrow(|state| state.cancelled.clone())
}

/// Runs `work` on this thread alone, still watched by its callback.
pub(crate) fn sequentially<T>(work: impl FnOnce() -> T) -> T {
    struct Restore(Option<usize>);
    impl Drop for Restore {
        fn drop(&mut self) {
            STATE.with_borrow_mut(|state| state.threads = self.0);
        }
    }
    let _restore = Restore(STATE.with_borrow_mut(|state| state.threads.replace(1)));
    work()
}

/// Reports progress if it is due, and fails once the work has been cancelled.
pub(crate) fn checkpoint() -> Result<()> {
    // The callback is taken out of the state while it runs, because it may call into the crate.
    let due = STATE.with_borrow_mut(|state| {
        state.monitor.take_if(|(_, last)| last.elapsed() >= POLL_INTERVAL)
    });
    if let Some((mut callback, _)) = due {
        let stop = callback(PROGRESS.get().reached).is_break();
        STATE.with_borrow_mut(|state| match &state.cancelled {
            Some(flag) if stop => flag.store(true, Ordering::Relaxed),
            _ => state.monitor = Some((callback, Instant::now())),
        });
    }
    STATE.with_borrow(|state| match &state.cancelled {
        Some(flag) if flag.load(Ordering::Relaxed) => Err(Error::Cancelled),
        _ => Ok(()),
    })
}

/// Runs `work` as the part `from..to` (fractions) of the current stage.
pub(crate) fn stage<T>(from: f64, to: f64, work: impl FnOnce() -> T) -> T {
    let outer = PROGRESS.get();
    PROGRESS.set(Progress {
        start: outer.start + from * outer.width,
        width: (to - from) * outer.width,
        ..outer
    });
    advance(0, 1);
    let result = work();
    let reached = PROGRESS.get().reached;
    PROGRESS.set(Progress { reached, ..outer });
    result
}

/// Runs `work` as step `index` of `count` equal steps of the current stage.
pub(crate) fn step<T>(index: usize, count: usize, work: impl FnOnce() -> T) -> T {
    let at = |index: usize| index as f64 / count as f64;
    stage(at(index), at(index + 1), work)
}

/// Marks `done` of the current stage's `count` steps as finished.
pub(crate) fn advance(done: usize, count: usize) {
    let mut progress = PROGRESS.get();
    let point = progress.start + progress.width * done as f64 / count.max(1) as f64;
    progress.reached = progress.reached.max(point);
    PROGRESS.set(progress);
}
