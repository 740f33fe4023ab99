"""Seeds, parallel jobs and progress bars, for whatever draws random numbers or runs long."""

import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from numbers import Integral
from typing import Any, TypeAlias, TypeVar

import numpy as np

from evalfdr._input import options

Rng: TypeAlias = "int | np.random.Generator"
TaskT = TypeVar("TaskT")
ResultT = TypeVar("ResultT")

#: Mixed into every seed, so that the package's random streams differ from the user's.
_PACKAGE_SALT = int.from_bytes(b"evalfdr")
#: A progress bar that was not asked for appears only after this long.
_PROGRESS_DELAY_SECONDS = 1.0


def read_rng(rng: Any) -> Rng:
    """Checks the `rng` argument, which is a non-negative integer or a NumPy generator."""
    if isinstance(rng, np.random.Generator):
        return rng
    if isinstance(rng, bool) or not isinstance(rng, Integral):
        raise TypeError(f"rng must be an integer or a numpy.random.Generator; got {rng!r}")
    if int(rng) < 0:
        raise ValueError(f"rng must not be negative; got {rng}")
    return int(rng)


def spawn_seeds(rng: Rng, purpose: str, count: int) -> "list[np.random.SeedSequence]":
    """Independent seeds. The first few do not depend on how many are asked for.

    Users draw their data from `default_rng(0)` too, and knockoffs from that same stream would be a
    function of X. So the seed is mixed with a constant, and with what it is for.
    """
    rng = read_rng(rng)
    entropy = rng if isinstance(rng, int) else int.from_bytes(rng.bytes(16))
    return np.random.SeedSequence([_PACKAGE_SALT, int.from_bytes(purpose.encode()), entropy]).spawn(
        count
    )


class ParallelJobs:
    """Runs tasks through joblib. With `progress=None`, a long run shows a bar on a terminal."""

    def __init__(self, n_jobs: Any, progress: Any) -> None:
        is_integer = isinstance(n_jobs, Integral) and not isinstance(n_jobs, bool)
        if n_jobs is not None and (not is_integer or n_jobs == 0):
            raise ValueError(f"n_jobs must be None or a non-zero integer; got {n_jobs!r}")
        self.n_jobs = n_jobs
        self.progress = None if progress is None else options.read_flag(progress, "progress")

    def map(
        self, work: Callable[[TaskT], ResultT], tasks: Sequence[TaskT], title: str
    ) -> list[ResultT]:
        """Returns `work(task)` for each task, in order. `title` labels the progress bar."""
        from joblib import Parallel, delayed

        try:
            parallel = Parallel(self.n_jobs, return_as="generator")
        except ValueError:
            # Some backends return everything at once, so the bar only moves at the end.
            parallel = Parallel(self.n_jobs)
        results = []
        # Jobs in threads would restore each other's warning filters out of order.
        with warnings.catch_warnings(), progress_bar(title, len(tasks), self.progress) as advance:
            for result in parallel(delayed(work)(task) for task in tasks):
                results.append(result)
                advance(1)
        return results


@contextmanager
def progress_bar(
    title: str, total: int | None, shown: bool | None, unit: str | None = None
) -> Iterator[Callable[[int], Any]]:
    """Yields a function to call with each amount of work that is done.

    With `shown=None`, the bar appears on a terminal once the work has lasted a moment.
    """
    if not (shown or (shown is None and sys.stderr and sys.stderr.isatty())):
        yield lambda _: None
        return
    from tqdm import tqdm

    unit_options = {"unit": unit, "unit_scale": True} if unit else {}
    delay = 0 if shown else _PROGRESS_DELAY_SECONDS
    with tqdm(desc=title, total=total, leave=False, delay=delay, **unit_options) as bar:
        yield bar.update
