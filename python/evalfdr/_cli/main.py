"""How the process starts and ends."""

import argparse
import io
import os
import sys
from collections.abc import Sequence

from evalfdr import _extras
from evalfdr._cli import signals
from evalfdr._cli.arguments import parser
from evalfdr._tables.limits import spare_address_space


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns 0; 2 after one line on standard error; 130 if interrupted, 129 if hung up."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with signals.raising():
            _run(parser().parse_args(arguments))
            sys.stdout.flush()
    except BrokenPipeError:
        # Python flushes once more as it exits, and would complain then.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt as stop:
        return 129 if isinstance(stop, signals.HangUp) else 130
    except SystemExit:
        raise
    except BaseException as error:  # A panic in polars is not an Exception.
        print(f"evalfdr: error: {' '.join(_describe(error).split())}", file=sys.stderr)
        return 2
    return 0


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
    # polars sizes its pool when it is imported, and does not know these variables.
    limits = (
        options.threads,
        os.environ.get("RAYON_NUM_THREADS"),
        os.environ.get("OMP_NUM_THREADS"),
    )
    limit = next((str(own) for own in limits if str(own).isdigit() and int(str(own)) > 0), None)
    if limit and (options.threads or "POLARS_MAX_THREADS" not in os.environ):
        os.environ["POLARS_MAX_THREADS"] = str(min(int(limit), 256))
    spare_address_space()
    from evalfdr._cli.command import run

    return run(options)
