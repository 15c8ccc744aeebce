import json
import shlex
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings

from optholdout.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

TESTS = Path(__file__).parent
SHARED = TESTS.parents[1] / "shared" / "data"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "page" in item.fixturenames and item.path.parent.name == "project":  # a browser
            item.add_marker(pytest.mark.slow)
    # The longest test starts first, so that no worker waits for it at the end.
    items.sort(key=lambda item: item.name != "test_site")


@pytest.fixture(scope="session")
def reference():
    return json.loads((TESTS / "data" / "reference_values.json").read_text())


@pytest.fixture
def assert_stored_whole(tmp_path):
    """Check that a plan, saved again, holds every value of the file that it was read from."""

    def compare(new, old):
        # The doubts are now among the notes.
        for name in old.keys() - {"version", "doubts", "plan"}:
            if name == "simulation" and old[name]:  # which has gained fields
                gained = dict.fromkeys(
                    ["deployed_gain", "first_gain", "tie_chance", "effective_refits"]
                )
                assert new[name] == gained | old[name]
            elif name == "other_ways":
                assert new[name] == [{"shares_treated": None} | way for way in old[name]]
            else:
                assert new[name] == old[name], name
        for doubt in old.get("doubts", ()):
            assert ["of_decision", ""] in new["notes"][doubt]
        if "plan" in old:
            compare(new["plan"], old["plan"])

    def check(plan, stored):
        plan.save(tmp_path / "again.json")
        compare(json.loads((tmp_path / "again.json").read_text()), stored)
        assert type(plan).load(tmp_path / "again.json") == plan

    return check


@pytest.fixture
def run_json(capsys, tmp_path, monkeypatch):
    """Run a command in an empty folder, and return its JSON, or its error if it is to fail."""
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        assert main(shlex.split(f"{line} --json")) == status, capsys.readouterr().err
        printed = capsys.readouterr()
        return printed.err if status else json.loads(printed.out)

    return run


@pytest.fixture(scope="session")
def authors_table():
    """Read one of the authors' ASPRE tables, which the project may not redistribute."""

    def read(name):
        if not (SHARED / name).exists():
            pytest.skip(f"the authors' table {name} is not in ../shared/data")
        return pd.read_csv(SHARED / name)

    return read
