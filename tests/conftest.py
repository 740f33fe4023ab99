from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def real_data():
    """Reads one of the public data sets, which are not part of the project."""
    if not DATA.is_dir():
        pytest.skip("the real data sets are absent")
    return lambda name: pd.read_csv(DATA / name, engine="pyarrow")
