//! Every decision about threads, forks and interruption.
//!
//! rayon's global pool hangs in a forked child, so it is never used: tasks are spawned only
//! inside [`Run::watch`], on a pool that is tied to the process id.
//!
//! Work is handed on as `dyn`, so that this code is not compiled again for every closure.

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::memory::afford;
use crate::{Error, Result};

const POLL_INTERVAL: Duration = Duration::from_millis(50);
const MOST_THREADS: usize = 256;

/// The size cut-offs. They decide speed alone; the tests shrink them to reach every path.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Limits {
    /// Rows in one task. Work of at most two tasks stays on the calling thread.
    pub chunk: usize,
    /// This many scores may always be sorted, rather than counted into finer cells.
    pub sort: usize,
    /// A sample for a bracket takes one row in this many, and allows for this many standard errors.
    pub rows_per_draw: usize,
    pub errors: f64,
}

const LIMITS: Limits = Limits { chunk: 1 << 16, sort: 1 << 14, rows_per_draw: 256, errors: 3.0 };

/// The threads and the stop flag of one call.
pub struct Run {
    pool: Option<Arc<ThreadPool>>,
    stop: AtomicBool,
    pub(crate) limits: Limits,
}

impl Run {
    /// A run for work about as heavy as scanning `size` values.
    pub fn new(size: usize, threads: Option<usize>) -> Result<Self> {
        Self::with_limits(size, threads, LIMITS)
    }

    pub(crate) fn with_limits(size: usize, threads: Option<usize>, limits: Limits) -> Result<Self> {
        let pool = (size > 2 * limits.chunk)
            .then(|| pool(threads.unwrap_or_else(default_threads).clamp(1, MOST_THREADS)))
            .transpose()?;
        let stop = AtomicBool::new(false);
        Ok(Self { pool, stop, limits })
    }

    /// Runs `job` on the calling thread alone. A panic comes back as an error.
    pub fn here<R>(job: impl FnOnce(&Self) -> Result<R>) -> Result<R> {
        let run = Self::new(0, None)?;
        without_panic(|| job(&run))
    }

    /// Runs `job` while the calling thread asks `interrupted` whether to stop it.
    /// A panic comes back as an error.
    pub fn watch<R: Send>(
        &self,
        job: impl FnOnce() -> Result<R> + Send,
        mut interrupted: impl FnMut() -> bool,
    ) -> Result<R> {
        let (mut job, mut result) = (Some(job), None);
        self.supervise(&mut || result = job.take().map(without_panic), &mut interrupted)?;
        result.unwrap_or(Err(Error::Interrupted))
    }

    fn supervise(
        &self,
        job: &mut (dyn FnMut() + Send),
        interrupted: &mut dyn FnMut() -> bool,
    ) -> Result<()> {
        let Some(pool) = &self.pool else {
            job();
            return Ok(());
        };
        let (sender, receiver) = channel::<()>();
        pool.in_place_scope(|scope| {
            scope.spawn(move |_| {
                job();
                drop(sender);
            });
            while receiver.recv_timeout(POLL_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                if interrupted() {
                    self.stop.store(true, Ordering::Relaxed);
                    return Err(Error::Interrupted);
                }
            }
            Ok(())
        })
    }

    pub(crate) fn check(&self) -> Result<()> {
        if self.stop.load(Ordering::Relaxed) {
            return Err(Error::Interrupted);
        }
        Ok(())
    }

    /// How many threads work on `size` rows.
    pub(crate) fn width(&self, size: usize) -> usize {
        match &self.pool {
            Some(pool) if size > 2 * self.limits.chunk && pool.current_thread_index().is_some() => {
                pool.current_num_threads()
            }
            _ => 1,
        }
    }

    /// `work` on each task, with the results in order. The tasks cover `size` rows in all.
    pub(crate) fn map<T: Send, R: Send>(
        &self,
        size: usize,
        tasks: impl IntoIterator<Item = T>,
        work: impl Fn(T) -> Result<R> + Send + Sync,
    ) -> Result<Vec<R>> {
        self.each(size, &mut tasks.into_iter(), &work)
    }

    #[inline(never)]
    fn each<T: Send, R: Send>(
        &self,
        size: usize,
        tasks: &mut dyn Iterator<Item = T>,
        work: &(dyn Fn(T) -> Result<R> + Sync),
    ) -> Result<Vec<R>> {
        afford(tasks.size_hint().0.saturating_mul(size_of::<T>() + 3 * size_of::<R>()))?;
        let checked = |task| self.check().and_then(|()| work(task));
        if self.width(size) == 1 {
            return tasks.map(checked).collect();
        }
        let tasks: Vec<T> = tasks.collect();
        let mut results: Vec<Option<Result<R>>> = tasks.iter().map(|_| None).collect();
        let (width, failed) = (self.width(size).min(tasks.len()), AtomicBool::new(false));
        let queue = Mutex::new(tasks.into_iter().zip(&mut results));
        let next = || queue.lock().ok().filter(|_| !failed.load(Ordering::Relaxed))?.next();
        on_threads(width, &|| {
            while let Some((task, result)) = next() {
                if result.insert(checked(task)).is_err() {
                    failed.store(true, Ordering::Relaxed);
                }
            }
        });
        drop(queue);
        // Tasks start in order, so any that were left lie after one that failed.
        results.into_iter().map(|result| result.unwrap_or(Err(Error::Interrupted))).collect()
    }

    /// Folds chunks of `0..size` into states and merges those in row order.
    /// The split follows the threads, so `merge` must be exactly associative.
    pub(crate) fn fold<S: Send>(
        &self,
        size: usize,
        start: impl Fn() -> S + Send + Sync,
        add: impl Fn(&mut S, Range<usize>) + Send + Sync,
        merge: impl Fn(S, S) -> S + Send + Sync,
    ) -> Result<S> {
        let over = |stripe| {
            let mut state = start();
            for rows in pieces(stripe, self.limits.chunk) {
                self.check()?;
                add(&mut state, rows);
            }
            Ok(state)
        };
        let stripes = if self.width(size) == 1 { 1 } else { 4 * self.width(size) };
        let length = size.div_ceil(stripes).max(self.limits.chunk);
        let states = self.map(size, pieces(0..size, length), over)?;
        Ok(states.into_iter().reduce(merge).unwrap_or_else(start))
    }

    /// Has `write` fill each chunk of `out`, given the rows that the chunk covers.
    pub(crate) fn fill<T: Send>(
        &self,
        out: &mut [T],
        write: impl Fn(Range<usize>, &mut [T]) + Send + Sync,
    ) -> Result<()> {
        let (size, chunk) = (out.len(), self.limits.chunk);
        let tasks = pieces(0..size, chunk).zip(out.chunks_mut(chunk));
        let work = |(rows, out)| {
            write(rows, out);
            Ok(())
        };
        self.map(size, tasks, work).map(drop)
    }

    pub(crate) fn sort(&self, keys: &mut [i64]) -> Result<()> {
        self.check()?;
        if keys.len() <= 2 * self.limits.chunk {
            keys.sort_unstable();
            return Ok(());
        }
        // The standard sort on two halves beats rayon's own, which is an older algorithm.
        let size = keys.len();
        let (low, _, high) = keys.select_nth_unstable(size / 2);
        self.map(size, [low, high], |half| self.sort(half)).map(drop)
    }
}

/// Runs `work` on `width` of the current pool's threads.
fn on_threads(width: usize, work: &(dyn Fn() + Sync)) {
    rayon::scope(|scope| {
        (1..width).for_each(|_| scope.spawn(|_| work()));
        work();
    });
}

/// `rows` cut into consecutive ranges of at most `length`.
#[inline(always)]
pub(crate) fn pieces(rows: Range<usize>, length: usize) -> impl Iterator<Item = Range<usize>> {
    let end = rows.end;
    rows.step_by(length).map(move |start| start..end.min(start + length))
}

fn without_panic<R>(job: impl FnOnce() -> Result<R>) -> Result<R> {
    catch_unwind(AssertUnwindSafe(job)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or(panic.downcast_ref::<&str>().copied());
        Err(Error::Internal(text.unwrap_or("a panic").into()))
    })
}

/// Read on every call, because job runners set these variables in their workers.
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

fn pool(threads: usize) -> Result<Arc<ThreadPool>> {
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
