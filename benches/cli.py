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
from benches.harness import compare, measure_memory, report, start_report


def run_python(*arguments: str) -> None:
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)


def gene_table() -> pl.DataFrame:
    """A table of N genes, with columns like those that DESeq2 writes."""
    rng = np.random.default_rng(1)
    columns = {
        "baseMean": rng.lognormal(5, 2, N),
        "log2FoldChange": rng.standard_normal(N),
        "pvalue": p_values(N),
    }
    gene_names = pl.format("gene{}", pl.int_range(N)).alias("gene")
    return pl.DataFrame(columns).select(gene_names, pl.all())


def measure_command_line(folder: Path) -> None:
    """Compares `evalfdr test` with Polars merely reading and writing the same CSV file."""
    # pip compiles what it installs to bytecode, but it does not compile an editable checkout.
    compileall.compile_dir(ef.__path__[0], quiet=1)
    source = str(folder / "large.csv")
    output = str(folder / "out.csv")
    genes = gene_table()
    genes.write_csv(source)
    file_bytes = os.path.getsize(source)

    ours = partial(run_python, "-m", "evalfdr", "test", source, "-o", output)
    copy_program = f"import polars; polars.read_csv({source!r}).write_csv({output!r})"
    peer = partial(run_python, "-c", copy_program)
    compare(f"CSV of 10⁷ rows, {file_bytes / 1e6:.0f} MB", ours, "polars", peer, rounds=5)

    call = f"main(['test', {source!r}, '-o', {output!r}])"
    peak = measure_memory("from evalfdr._cli.main import main", call).peak
    report("its peak memory", f"{peak / 1e6:.0f} MB", "the file", peak / file_bytes)

    genes.write_csv(source, quote_style="non_numeric")
    compare("the same, with quoted names", ours, "polars", peer, rounds=5)


def measure_figures() -> None:
    """Compares drawing and saving each figure with sorting its p-values."""
    p = p_values(N)
    x = np.random.default_rng(1).random(N)
    result = ef.hybrid(p)
    plots = {
        "histogram": partial(ef.plot.histogram, p, result),
        "boundary": partial(ef.plot.boundary, p, x, result),
        "knockoffs": partial(ef.plot.knockoffs, ef.knockoff_filter(0.5 - p)),
    }

    def draw_and_save(name: str) -> None:
        figure = Figure()
        plots[name](ax=figure.subplots())
        figure.savefig(io.BytesIO())

    sort = partial(np.sort, p)
    for name in plots:
        compare(f"`plot.{name}`, saved", partial(draw_and_save, name), "`np.sort`", sort, rounds=3)


if __name__ == "__main__":
    os.environ["RAYON_NUM_THREADS"] = os.environ["POLARS_MAX_THREADS"] = "2"
    start_report("cli-speed")
    with tempfile.TemporaryDirectory() as scratch:
        measure_command_line(Path(scratch))
    measure_figures()
