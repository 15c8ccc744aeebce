import json
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

TESTS = Path(__file__).parent
SHARED = TESTS.parents[1] / "shared" / "data"


@pytest.fixture(scope="session")
def reference():
    return json.loads((TESTS / "data" / "reference_values.json").read_text())


@pytest.fixture(scope="session")
def upgraded():
    """Return a stored plan as the latest format would hold it: whole, with the rest empty."""
    latest = json.loads((TESTS / "data" / "plan_v4.json").read_text())

    def upgrade(stored):
        if "plan" not in stored:
            return dict.fromkeys(latest) | stored | {"version": 4}
        fields = dict.fromkeys(latest.keys() - {"format", "version"})
        return stored | {"plan": fields | stored["plan"], "version": 2}

    return upgrade


@pytest.fixture(scope="session")
def authors_table():
    """Read one of the authors' ASPRE tables, which the project may not redistribute."""

    def read(name):
        if not (SHARED / name).exists():
            pytest.skip(f"the authors' table {name} is not in ../shared/data")
        return pd.read_csv(SHARED / name)

    return read
