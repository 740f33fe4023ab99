//! Threads, forks and interruption.
//!
//! rayon's global pool hangs in a forked child, so it is never used. Tasks are spawned only inside
//! [`Executor::watch`], on a pool that is tied to the process id.
//!
//! Closures are passed on as `dyn`, so that this code is not compiled again for each of them.

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::memory::check_allocation;
use crate::{Error, Result};

/// How often the calling thread checks for an interruption.
const POLL_INTERVAL: Duration = Duration::from_millis(50);
const MAX_THREADS: usize = 256;

/// The sizes at which the algorithms change strategy. They affect speed and never an answer. The
/// tests shrink them, so that small inputs reach every code path.
#[derive(Debug, Clone, Copy)]
pub(crate) struct SizeLimits {
    /// The number of rows in one task. Work of at most two tasks stays on the calling thread.
    pub chunk: usize,
    /// This many scores may always be sorted, rather than counted into finer cells.
    pub max_sorted: usize,
    /// The sample that brackets a threshold takes one row in this many.
    pub rows_per_draw: usize,
    /// The bracket allows for this many standard errors in the sample's counts.
    pub standard_errors: f64,
}

const DEFAULT_LIMITS: SizeLimits =
    SizeLimits { chunk: 1 << 16, max_sorted: 1 << 14, rows_per_draw: 256, standard_errors: 3.0 };

/// Runs the work of one call, in parallel if it is large, and stops it on an interruption.
pub struct Executor {
    pool: Option<Arc<ThreadPool>>,
    should_stop: AtomicBool,
    pub(crate) limits: SizeLimits,
}

impl Executor {
    /// Creates an executor for work about as heavy as scanning `size` values. Without `threads`,
    /// their number comes from the environment or the machine.
    pub fn new(size: usize, threads: Option<usize>) -> Result<Self> {
        Self::with_limits(size, threads, DEFAULT_LIMITS)
    }

    pub(crate) fn with_limits(
        size: usize,
        threads: Option<usize>,
        limits: SizeLimits,
    ) -> Result<Self> {
        let pool = if size > 2 * limits.chunk {
            let n_threads = threads.unwrap_or_else(default_threads).clamp(1, MAX_THREADS);
            Some(shared_pool(n_threads)?)
        } else {
            None
        };
        let should_stop = AtomicBool::new(false);
        Ok(Self { pool, should_stop, limits })
    }

    /// Runs `job` on the calling thread alone. A panic comes back as an error.
    pub fn here<R>(job: impl FnOnce(&Self) -> Result<R>) -> Result<R> {
        let executor = Self::new(0, None)?;
        catch_panic(|| job(&executor))
    }

    /// Runs `job` while the calling thread asks `is_interrupted` whether to stop it.
    /// A panic comes back as an error.
    pub fn watch<R: Send>(
        &self,
        job: impl FnOnce() -> Result<R> + Send,
        mut is_interrupted: impl FnMut() -> bool,
    ) -> Result<R> {
        let mut job = Some(job);
        let mut result = None;
        self.supervise(&mut || result = job.take().map(catch_panic), &mut is_interrupted)?;
        result.unwrap_or(Err(Error::Interrupted))
    }

    /// Runs `job` on the pool, and polls `is_interrupted` until it ends.
    fn supervise(
        &self,
        job: &mut (dyn FnMut() + Send),
        is_interrupted: &mut dyn FnMut() -> bool,
    ) -> Result<()> {
        let Some(pool) = &self.pool else {
            job();
            return Ok(());
        };
        // Nothing is ever sent: the job signals its end by dropping the sender.
        let (sender, receiver) = channel::<()>();
        pool.in_place_scope(|scope| {
            scope.spawn(move |_| {
                job();
                drop(sender);
            });
            while receiver.recv_timeout(POLL_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                if is_interrupted() {
                    self.should_stop.store(true, Ordering::Relaxed);
                    return Err(Error::Interrupted);
                }
            }
            Ok(())
        })
    }

    /// Returns an error if the call has been interrupted. Long loops call this regularly.
    pub(crate) fn check_interrupt(&self) -> Result<()> {
        if self.should_stop.load(Ordering::Relaxed) {
            return Err(Error::Interrupted);
        }
        Ok(())
    }

    /// How many threads work on `size` rows.
    pub(crate) fn n_threads_for(&self, size: usize) -> usize {
        match &self.pool {
            Some(pool) if size > 2 * self.limits.chunk && pool.current_thread_index().is_some() => {
                pool.current_num_threads()
            }
            _ => 1,
        }
    }

    /// Calls `work` on each task, and returns the results in order. `size` is the number of rows in
    /// all the tasks together, which decides whether threads are used.
    pub(crate) fn map<T: Send, R: Send>(
        &self,
        size: usize,
        tasks: impl IntoIterator<Item = T>,
        work: impl Fn(T) -> Result<R> + Send + Sync,
    ) -> Result<Vec<R>> {
        self.map_dyn(size, &mut tasks.into_iter(), &work)
    }

    /// The body of [`Self::map`], which is compiled once for each pair of task and result types.
    #[inline(never)]
    fn map_dyn<T: Send, R: Send>(
        &self,
        size: usize,
        tasks: &mut dyn Iterator<Item = T>,
        work: &(dyn Fn(T) -> Result<R> + Sync),
    ) -> Result<Vec<R>> {
        check_allocation(tasks.size_hint().0.saturating_mul(size_of::<T>() + 3 * size_of::<R>()))?;
        let work_unless_stopped = |task| self.check_interrupt().and_then(|()| work(task));
        if self.n_threads_for(size) == 1 {
            return tasks.map(work_unless_stopped).collect();
        }
        let tasks: Vec<T> = tasks.collect();
        let mut results: Vec<Option<Result<R>>> = tasks.iter().map(|_| None).collect();
        let n_workers = self.n_threads_for(size).min(tasks.len());
        let has_failed = AtomicBool::new(false);
        let queue = Mutex::new(tasks.into_iter().zip(&mut results));
        let next_task = || {
            let mut queue = queue.lock().ok()?;
            if has_failed.load(Ordering::Relaxed) { None } else { queue.next() }
        };
        on_threads(n_workers, &|| {
            while let Some((task, result)) = next_task() {
                if result.insert(work_unless_stopped(task)).is_err() {
                    has_failed.store(true, Ordering::Relaxed);
                }
            }
        });
        drop(queue);
        // Tasks start in order, so any that never ran come after one that failed, whose error wins.
        results.into_iter().map(|result| result.unwrap_or(Err(Error::Interrupted))).collect()
    }

    /// Accumulates the rows `0..size` into states, and merges those in row order. How the rows are
    /// split depends on the number of threads, so `merge` must be exactly associative.
    pub(crate) fn fold<S: Send>(
        &self,
        size: usize,
        new_state: impl Fn() -> S + Send + Sync,
        add: impl Fn(&mut S, Range<usize>) + Send + Sync,
        merge: impl Fn(S, S) -> S + Send + Sync,
    ) -> Result<S> {
        let fold_stripe = |stripe| {
            let mut state = new_state();
            for rows in split_range(stripe, self.limits.chunk) {
                self.check_interrupt()?;
                add(&mut state, rows);
            }
            Ok(state)
        };
        let n_stripes =
            if self.n_threads_for(size) == 1 { 1 } else { 4 * self.n_threads_for(size) };
        let stripe_length = size.div_ceil(n_stripes).max(self.limits.chunk);
        let states = self.map(size, split_range(0..size, stripe_length), fold_stripe)?;
        Ok(states.into_iter().reduce(merge).unwrap_or_else(new_state))
    }

    /// Calls `write` on each chunk of `out`, with the range of rows that the chunk covers.
    pub(crate) fn fill<T: Send>(
        &self,
        out: &mut [T],
        write: impl Fn(Range<usize>, &mut [T]) + Send + Sync,
    ) -> Result<()> {
        let size = out.len();
        let chunk = self.limits.chunk;
        let tasks = split_range(0..size, chunk).zip(out.chunks_mut(chunk));
        let work = |(rows, out)| {
            write(rows, out);
            Ok(())
        };
        self.map(size, tasks, work).map(drop)
    }

    /// Sorts the keys in ascending order, in parallel if there are many.
    pub(crate) fn sort(&self, keys: &mut [i64]) -> Result<()> {
        self.check_interrupt()?;
        if keys.len() <= 2 * self.limits.chunk {
            keys.sort_unstable();
            return Ok(());
        }
        // The standard sort on two halves is faster than rayon's, which uses an older algorithm.
        let size = keys.len();
        let (low, _, high) = keys.select_nth_unstable(size / 2);
        self.map(size, [low, high], |half| self.sort(half)).map(drop)
    }
}

/// Runs `work` on `n_workers` of the current pool's threads.
fn on_threads(n_workers: usize, work: &(dyn Fn() + Sync)) {
    rayon::scope(|scope| {
        (1..n_workers).for_each(|_| scope.spawn(|_| work()));
        work();
    });
}

/// Cuts `rows` into consecutive ranges of at most `length`.
#[inline(always)]
pub(crate) fn split_range(rows: Range<usize>, length: usize) -> impl Iterator<Item = Range<usize>> {
    let end = rows.end;
    rows.step_by(length).map(move |start| start..end.min(start + length))
}

/// Runs `job`, and turns a panic into [`Error::Internal`].
fn catch_panic<R>(job: impl FnOnce() -> Result<R>) -> Result<R> {
    catch_unwind(AssertUnwindSafe(job)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or(panic.downcast_ref::<&str>().copied());
        Err(Error::Internal(text.unwrap_or("a panic").into()))
    })
}

/// Returns the number of threads to use by default. The environment is read on every call, because
/// job runners set these variables in their workers.
fn default_threads() -> usize {
    let from_variable = |name| {
        let value = std::env::var(name).ok()?;
        // OpenMP allows a list, with one count for each level of nesting.
        let count: usize = value.split(',').next()?.trim().parse().ok()?;
        (count > 0).then_some(count)
    };
    from_variable("RAYON_NUM_THREADS")
        .or_else(|| from_variable("OMP_NUM_THREADS"))
        .unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from))
}

/// Returns this process's pool of the given size, and reuses the latest one if it fits.
fn shared_pool(threads: usize) -> Result<Arc<ThreadPool>> {
    static LATEST: Mutex<Option<(u32, Arc<ThreadPool>)>> = Mutex::new(None);
    let build = || {
        let builder = ThreadPoolBuilder::new().num_threads(threads);
        let pool = builder.thread_name(|i| format!("evalfdr-{i}")).build();
        pool.map(Arc::new).map_err(|error| Error::Threads(error.to_string()))
    };
    // A lock that was held at a fork stays held in the child, so never wait for it.
    let Ok(mut latest) = LATEST.try_lock() else {
        return build();
    };
    let process = std::process::id();
    let pool = match latest.take() {
        Some((owner, inherited)) if owner != process => {
            // Dropping it would signal threads that the child does not have.
            std::mem::forget(inherited);
            build()?
        }
        Some((_, pool)) if pool.current_num_threads() == threads => pool,
        _ => build()?,
    };
    *latest = Some((process, pool.clone()));
    Ok(pool)
}
