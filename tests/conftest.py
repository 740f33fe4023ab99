"""The fixtures and settings that all the tests share."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from evalfdr._cli.main import main
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def real_data():
    """Reads one of the public data sets, which are not part of the project."""
    if not DATA.is_dir():
        pytest.skip("the real data sets are absent")

    def read(name):
        if name.endswith(".npz"):
            return dict(np.load(DATA / name))
        return pd.read_csv(DATA / name, engine="pyarrow")

    return read


@pytest.fixture
def cli(tmp_path, monkeypatch, capfd):
    """Returns a function that runs `evalfdr test` on some content, in a scratch folder.

    The function returns the exit status, the standard output and the standard error. It also checks
    that a failed run prints no table and ends with an error message.
    """
    monkeypatch.chdir(tmp_path)

    def run(content, *arguments):
        (tmp_path / "in").write_bytes(content.encode() if isinstance(content, str) else content)
        status = main(["test", "in", *arguments])
        out, err = capfd.readouterr()
        if status != 0:
            assert status == 2
            assert out == ""
            assert err.splitlines()[-1].startswith("evalfdr: error:")
        return status, out, err

    return run
