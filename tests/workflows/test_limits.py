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

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="ulimit and /dev/stdout")
COMMAND = [sys.executable, "-m", "evalfdr", "test"]


def wide_table(n_other_columns):
    header = "p" + "".join(f",c{k}" for k in range(n_other_columns)) + "\n"
    row = "0.5" + ",1" * n_other_columns + "\n"
    return (header + row * 5).encode()


@linux_only
@pytest.mark.parametrize(
    ("make_content", "message"),
    [
        (lambda: wide_table(100_000), "may have 20,000"),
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
@pytest.mark.slow
def test_hostile_sizes_are_refused(tmp_path, make_content, message):
    (tmp_path / "in").write_bytes(make_content())
    command = ["sh", "-c", 'ulimit -v 2500000; exec "$@"', "-", *COMMAND, "in", "--threads", "2"]
    process = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert process.returncode == 2
    assert process.stderr.count("\n") == 1
    assert message in process.stderr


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
    monkeypatch.setattr(limits, "available_memory", lambda: 10**6)
    assert "too large" in cli(content)[2]


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("0::/jobs/7/step", "jobs/7/memory.max"),
        ("4:cpu,memory:/a", "memory/a/memory.limit_in_bytes"),
    ],
)
def test_the_memory_limit_of_a_cgroup_counts(tmp_path, monkeypatch, line, file):
    monkeypatch.setattr(limits, "_CGROUPS", tmp_path)
    (tmp_path / file).parent.mkdir(parents=True)
    for name, text in {"memory.max": "max", file: "123\n", "membership": line}.items():
        (tmp_path / name).write_text(text)
    assert list(limits._cgroup_limits(tmp_path / "membership")) == [123]


@linux_only
@pytest.mark.parametrize(("signal_name", "status"), [("SIGINT", 130), ("SIGHUP", 129)])
@pytest.mark.slow
def test_a_signal_while_writing(tmp_path, signal_name, status):
    pl.select(p=pl.int_range(1, 2_000_001) / 2e6).write_parquet(tmp_path / "in")

    def restore_default_handler():
        signal.signal(getattr(signal, signal_name), signal.SIG_DFL)

    command = [*COMMAND, "in", "-o", "out.csv.gz"]
    with subprocess.Popen(
        command, cwd=tmp_path, stderr=subprocess.PIPE, preexec_fn=restore_default_handler
    ) as process:
        # The signal is sent once the temporary output file has some content.
        while process.poll() is None and not any(
            f.stat().st_size for f in tmp_path.glob(".evalfdr*")
        ):
            time.sleep(0.005)
        process.send_signal(getattr(signal, signal_name))
        assert process.stderr.read() == b""
        assert process.wait() == status
    assert os.listdir(tmp_path) == ["in"]


@linux_only
@pytest.mark.slow
def test_standard_output_by_name_is_appended_to(tmp_path):
    (tmp_path / "in").write_text("p\n0.01\n")
    (tmp_path / "log").write_text("earlier\n")
    with (tmp_path / "log").open("ab") as log:
        arguments = ["in", "-o", "/dev/stdout", "--summary", "/proc/self/fd/1"]
        subprocess.run([*COMMAND, *arguments], cwd=tmp_path, stdout=log, check=True)
    text = (tmp_path / "log").read_text()
    assert text.startswith('earlier\n{\n  "n_rejected": 1')
    assert text.endswith("}\np,rejected,evalue\n0.01,true,20.0\n")


@linux_only
@pytest.mark.parametrize(
    ("rows", "arguments", "message"),
    [
        (5000, "-o out.xlsx", "TMPDIR chooses another"),
        (12, "-o out.xlsx", "TMPDIR chooses another"),
        (1, "-o out.xlsx", "out.xlsx: File too large"),
        (5000, "-o out.csv", "out.csv: File too large"),
    ],
)
@pytest.mark.slow
def test_a_full_disk_is_one_line(tmp_path, rows, arguments, message):
    """A limit on the size of files makes writing fail as a full disk does."""
    (tmp_path / "in").write_text("p\n" + "0.001\n" * rows)
    command = ["sh", "-c", 'ulimit -f 3; exec "$@"', "-", *COMMAND, "in", *arguments.split()]
    environment = {**os.environ, "TMPDIR": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
    process = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert process.returncode == 2
    assert process.stderr.count("\n") == 1
    assert message in process.stderr
    assert os.listdir(tmp_path) == ["in"]


@linux_only
@pytest.mark.slow
def test_many_threads_fit_in_a_small_address_space():
    command = ["sh", "-c", 'ulimit -v 1500000; exec "$@"', "-", *COMMAND, "--threads", "16"]
    content = parquet(pl.DataFrame({"p": [0.001] * 100_000}))
    process = subprocess.run(command, input=content, capture_output=True, timeout=120)
    assert process.returncode == 0
    assert process.stdout.count(b"true") == 100_000


def test_an_old_processor_is_told_of_the_compatible_polars(tmp_path):
    # `python -m` finds this module first. It does what polars does on such a processor.
    (tmp_path / "polars.py").write_text(
        "import os, warnings\n"
        "warnings.warn('Missing required CPU features.\\n\\navx2', RuntimeWarning)\n"
        "os._exit(132)\n"
    )
    process = subprocess.run([*COMMAND, "in"], cwd=tmp_path, capture_output=True, text=True)
    assert process.returncode == 2
    assert process.stderr.count("\n") == 1
    assert "polars[rtcompat]" in process.stderr
