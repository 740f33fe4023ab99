"""How the process starts and ends."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence

from evalfdr import _extras
from evalfdr._cli import signals
from evalfdr._cli.arguments import parser
from evalfdr._tables.limits import address_limit


def main(arguments: Sequence[str] | None = None) -> int:
    """Runs the command, by default with the process's arguments, and returns its status.

    That is 0 on success, 2 after an error of one line, 130 if interrupted and 129 if hung up.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with signals.raising():
            options = parser().parse_args(arguments)
            if arguments is None:
                _restart_with_one_heap()
            _run(options)
            _flush_output()
    except BrokenPipeError:
        _discard_output()
    except KeyboardInterrupt as stop:
        return 129 if isinstance(stop, signals.HangUp) else 130
    except SystemExit:
        raise
    except BaseException as error:  # A panic in polars is not an Exception.
        print(f"evalfdr: error: {' '.join(_describe(error).split())}", file=sys.stderr)
        try:
            _flush_output()
        except OSError:
            _discard_output()
        return 2
    return 0


def _flush_output() -> None:
    if sys.stdout is not None:
        sys.stdout.flush()


def _discard_output() -> None:
    """Python flushes standard output as it exits, and would report its failure a second time."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _restart_with_one_heap() -> None:
    """Under `ulimit -v`, starts the process again with all its threads on one heap.

    glibc reserves 64 MB of addresses for each thread's heap. A CSV of a million rows then takes
    1.4 GB of addresses in place of 0.5, and 16 threads cannot start within 1.5 GB. glibc reads
    MALLOC_ARENA_MAX only when a process starts.
    """
    if sys.platform == "linux" and address_limit() and "MALLOC_ARENA_MAX" not in os.environ:
        # pyarrow's own allocator would reserve another gigabyte.
        settings = {"MALLOC_ARENA_MAX": "1", "ARROW_DEFAULT_MEMORY_POOL": "system"}
        os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], {**settings, **os.environ})


def _describe(error: BaseException) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, MemoryError):
        return "there is not enough memory; keep fewer rows or columns"
    expected = isinstance(error, ValueError | TypeError | ImportError | OSError)
    return str(error) if expected else f"{type(error).__name__}: {error}"


def _run(options: argparse.Namespace) -> None:
    if options.command == "demo":
        from evalfdr._cli.demo import demo

        return demo()
    _extras.require("cli", "polars", "openpyxl", "charset_normalizer")
    _limit_polars_threads(options.threads)
    _import_polars()
    if options.command == "associations":
        from evalfdr._cli.study.command import run
    else:
        from evalfdr._cli.command import run

    return run(options)


def _limit_polars_threads(requested: int | None) -> None:
    """polars sizes its pool when it is imported, and does not know the usual variables."""
    if not requested and "POLARS_MAX_THREADS" in os.environ:
        return
    variables = [os.environ.get(name, "") for name in ("RAYON_NUM_THREADS", "OMP_NUM_THREADS")]
    for limit in (str(requested), *variables):
        if limit.isdigit() and int(limit) > 0:
            os.environ["POLARS_MAX_THREADS"] = str(min(int(limit), 256))
            return


def _import_polars() -> None:
    """On a processor that is too old for it, polars warns and then crashes. This stops it first."""
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Missing required CPU features", RuntimeWarning)
        try:
            import polars  # noqa: F401
        except RuntimeWarning:
            raise ImportError(
                "this processor lacks instructions that polars needs, such as AVX2; install its "
                "compatible build with: pip install 'polars[rtcompat]'"
            ) from None
