"""The command under limits and signals: one line or a status, and no abort or stray file."""

import gzip
import os
import signal
import subprocess
import sys
import time

import polars as pl
import pytest
from evalfdr._tables import limits
from files import parquet

linux = pytest.mark.skipif(sys.platform != "linux", reason="ulimit and /dev/stdout")
COMMAND = [sys.executable, "-m", "evalfdr", "test"]


def wide(columns):
    return (
        "p" + "".join(f",c{k}" for k in range(columns)) + "\n" + ("0.5" + ",1" * columns + "\n") * 5
    ).encode()


@linux
@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: wide(100_000), "may have 20,000"),
        (lambda: gzip.compress(b"p\n") + gzip.compress(b"0.5\n" * 10**6) * 2000, "too large"),
        (lambda: gzip.compress(b"a" * 10**7) * 2000, "too large"),
        # Long first lines, and then very many short ones.
        (
            lambda: b"p" + b",a" * 400 + (b"\n1" + b",abcdefgh" * 400) * 200 + b"\n1" * 10**6,
            "too large",
        ),
        (lambda: b"p," * 10**7, "line 1 is longer"),
    ],
    ids=["columns", "many lines", "one line", "misleading start", "long line"],
)
def test_hostile_sizes_are_refused(tmp_path, make, message):
    (tmp_path / "in").write_bytes(make())
    command = ["sh", "-c", 'ulimit -v 2500000; exec "$@"', "-", *COMMAND, "in", "--threads", "2"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr.count("\n"), message in done.stderr) == (2, 1, True)


@pytest.mark.parametrize(
    "content",
    [
        b"p\n" + b"0.5\n" * 20_000,
        b"a p\n" + b"a 0.5\n" * 16_000,
        parquet(pl.DataFrame({"p": 0.5, "text": [f"{k:5000}" for k in range(400)]})),
    ],
    ids=["rows", "words", "expanding text"],
)
def test_a_table_past_the_limit_is_refused(cli, monkeypatch, content):
    assert cli(content, "-o", "out.csv")[0] == 0
    monkeypatch.setattr(limits, "memory", lambda: 10**6)
    assert "too large" in cli(content)[2]


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("0::/jobs/7/step", "jobs/7/memory.max"),
        ("4:cpu,memory:/a", "memory/a/memory.limit_in_bytes"),
    ],
)
def test_the_limit_of_the_own_cgroup_counts(tmp_path, monkeypatch, line, file):
    monkeypatch.setattr(limits, "_CGROUPS", tmp_path)
    (tmp_path / file).parent.mkdir(parents=True)
    for name, text in {"memory.max": "max", file: "123\n", "own": line}.items():
        (tmp_path / name).write_text(text)
    assert list(limits._cgroup_limits(tmp_path / "own")) == [123]


@linux
@pytest.mark.parametrize(("stop", "status"), [("SIGINT", 130), ("SIGHUP", 129)])
def test_a_signal_while_writing(tmp_path, stop, status):
    pl.select(p=pl.int_range(1, 2_000_001) / 2e6).write_parquet(tmp_path / "in")

    def listen():
        signal.signal(getattr(signal, stop), signal.SIG_DFL)

    command = [*COMMAND, "in", "-o", "out.csv.gz"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, preexec_fn=listen) as run:
        while run.poll() is None and not any(f.stat().st_size for f in tmp_path.glob(".evalfdr*")):
            time.sleep(0.005)
        run.send_signal(getattr(signal, stop))
        assert (run.stderr.read(), run.wait()) == (b"", status)
    assert os.listdir(tmp_path) == ["in"]


@linux
def test_standard_output_by_name_is_appended_to(tmp_path):
    (tmp_path / "in").write_text("p\n0.01\n")
    (tmp_path / "log").write_text("earlier\n")
    with (tmp_path / "log").open("ab") as log:
        arguments = ["in", "-o", "/dev/stdout", "--summary", "/proc/self/fd/1"]
        subprocess.run([*COMMAND, *arguments], cwd=tmp_path, stdout=log, check=True)
    text = (tmp_path / "log").read_text()
    assert text.startswith('earlier\n{\n  "n_rejected": 1')
    assert text.endswith("}\np,rejected,evalue\n0.01,true,20.0\n")


@linux
@pytest.mark.parametrize(
    ("rows", "arguments", "message"),
    [
        (5000, "-o out.xlsx", "TMPDIR chooses another"),
        (12, "-o out.xlsx", "TMPDIR chooses another"),
        (1, "-o out.xlsx", "out.xlsx: File too large"),
        (5000, "-o out.csv", "out.csv: File too large"),
    ],
)
def test_a_full_disk_is_one_line(tmp_path, rows, arguments, message):
    """A limit on the size of files makes writing fail as a full disk does."""
    (tmp_path / "in").write_text("p\n" + "0.001\n" * rows)
    command = ["sh", "-c", 'ulimit -f 3; exec "$@"', "-", *COMMAND, "in", *arguments.split()]
    environment = {**os.environ, "TMPDIR": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n"), message in done.stderr) == (2, 1, True)
    assert os.listdir(tmp_path) == ["in"]


@linux
def test_many_threads_fit_in_a_small_address_space():
    command = ["sh", "-c", 'ulimit -v 1500000; exec "$@"', "-", *COMMAND, "--threads", "16"]
    content = parquet(pl.DataFrame({"p": [0.001] * 100_000}))
    done = subprocess.run(command, input=content, capture_output=True, timeout=120)
    assert (done.returncode, done.stdout.count(b"true")) == (0, 100_000)


def test_an_old_processor_is_told_of_the_compatible_polars(tmp_path):
    # `python -m` finds this module first. It does what polars does on such a processor.
    (tmp_path / "polars.py").write_text(
        "import os, warnings\n"
        "warnings.warn('Missing required CPU features.\\n\\navx2', RuntimeWarning)\n"
        "os._exit(132)\n"
    )
    done = subprocess.run([*COMMAND, "in"], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "polars[rtcompat]" in done.stderr
