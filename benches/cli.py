"""The command line and the figures at 10⁷ rows, on two threads: `python -m benches.cli`."""

import compileall
import io
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import evalfdr as ef
import numpy as np
import polars as pl
from matplotlib.figure import Figure

from benches.core import N, p_values
from benches.harness import compare, peak_bytes, report, start_report


def python(*arguments: str) -> None:
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)


def command_line(folder: Path) -> None:
    compileall.compile_dir(ef.__path__[0], quiet=1)
    rng, out = np.random.default_rng(1), str(folder / "out.csv")
    columns = {
        "baseMean": rng.lognormal(5, 2, N),
        "log2FoldChange": rng.standard_normal(N),
        "pvalue": p_values(N),
    }
    frame = pl.DataFrame(columns).select(
        pl.format("gene{}", pl.int_range(N)).alias("gene"), pl.all()
    )
    large = folder / "large.csv"
    frame.write_csv(large)
    ours = partial(python, "-m", "evalfdr", "test", str(large), "-o", out)
    peer = partial(
        python, "-c", f"import polars; polars.read_csv({str(large)!r}).write_csv({out!r})"
    )
    compare(f"CSV of 10⁷ rows, {large.stat().st_size / 1e6:.0f} MB", ours, "polars", peer, rounds=5)
    call = f"main(['test', {str(large)!r}, '-o', {out!r}])"
    peak, size = peak_bytes("from evalfdr._cli.main import main", call)[1], large.stat().st_size
    report("its peak memory", f"{peak / 1e6:.0f} MB", "the file", peak / size)
    frame.write_csv(large, quote_style="non_numeric")
    compare("the same, with quoted names", ours, "polars", peer, rounds=3)


def figures() -> None:
    p, x = p_values(N), np.random.default_rng(1).random(N)
    result, selection = ef.hybrid(p), ef.knockoff_filter(0.5 - p)
    arguments = {"histogram": (p, result), "boundary": (p, x, result), "knockoffs": (selection,)}

    def draw(name: str) -> None:
        figure = Figure()
        getattr(ef.plot, name)(*arguments[name], ax=figure.subplots())
        figure.savefig(io.BytesIO())

    for name in arguments:
        compare(
            f"`plot.{name}`, saved",
            partial(draw, name),
            "`np.sort`",
            partial(np.sort, p),
            rounds=3,
        )


if __name__ == "__main__":
    os.environ["RAYON_NUM_THREADS"] = os.environ["POLARS_MAX_THREADS"] = "2"
    start_report("cli-speed")
    with tempfile.TemporaryDirectory() as scratch:
        command_line(Path(scratch))
    figures()
