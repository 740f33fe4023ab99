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
    return lambda name: (
        dict(np.load(DATA / name))
        if name.endswith(".npz")
        else pd.read_csv(DATA / name, engine="pyarrow")
    )


@pytest.fixture
def cli(tmp_path, monkeypatch, capfd):
    """Runs `evalfdr test` on some content in a scratch folder: (status, output, messages)."""
    monkeypatch.chdir(tmp_path)

    def run(content, *arguments):
        (tmp_path / "in").write_bytes(content.encode() if isinstance(content, str) else content)
        status = main(["test", "in", *arguments])
        out, err = capfd.readouterr()
        assert status == 0 or (status, out, err.splitlines()[-1][:15]) == (2, "", "evalfdr: error:")
        return status, out, err

    return run
