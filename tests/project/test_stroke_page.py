"""The commands that the stroke study shows run in order, in a shell."""

import os
import re
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fastcore.nbio import read_nb
from scipy.special import expit

import optholdout as oh
from tools.notebooks import NOTEBOOKS, ROOT

TRIAL = ROOT.parent / "shared" / "data" / "stroke_trial.csv"


def made_up_trial():
    """Stand in for the trial, which the project may not redistribute."""
    rng, months = np.random.default_rng(0), pd.period_range("1993-05", "1996-05", freq="M")
    rows = 500 * len(months)
    table = pd.DataFrame(
        {
            "HOSPNUM": 1,
            "COUNTRY": "UK",
            "MONTH": months.repeat(500).astype(str),
            "AGE": rng.integers(45, 95, rows),
            "SEX": rng.choice(["F", "M"], rows),
            "RSBP": rng.integers(100, 220, rows),
            "RCONSC": rng.choice(["F", "D", "U"], rows, p=[0.75, 0.22, 0.03]),
            "STYPE": rng.choice(["PACS", "LACS", "TACS"], rows),
            "RATRIAL": rng.choice(["N", "Y", ""], rows, p=[0.8, 0.15, 0.05]),
        }
    )
    log_odds = table.AGE / 30 - 5.8 + table.RCONSC.map({"F": 0, "D": 1.6, "U": 3})
    return table.assign(ID14=1 * (rng.random(rows) < expit(log_odds + (table.STYPE == "TACS"))))


def steps():
    """Yield each block of commands on the page, and the output that it shows."""
    for cell in read_nb(NOTEBOOKS / "studies" / "05_stroke_trial.ipynb").cells:
        for output in cell.get("outputs", []):
            shown = "".join(output["data"]["text/markdown"])
            yield re.fullmatch(r"```sh\n(.*?)\n```(.*)", shown, re.S).groups()


@pytest.mark.slow
def test_two_rounds_on_the_command_line(tmp_path):
    if TRIAL.exists():
        shutil.copy(TRIAL, tmp_path)
    else:
        made_up_trial().to_csv(tmp_path / TRIAL.name, index=False)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for script, shown in steps():
        assert "python" not in script
        done = subprocess.run(
            ["bash", "-ec", script],
            cwd=tmp_path,
            env=os.environ | {"PATH": path},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        if TRIAL.exists() and re.search("optholdout (assign|monitor|refit)", script):
            assert done.stdout.splitlines()[0] in shown

    patients = pd.read_csv(tmp_path / "patients.csv").query("MONTH >= '1996'")
    first, second = (oh.Refit.load(tmp_path / f"refit{round_}.json") for round_ in (1, 2))
    assert first.window[1] < second.window[0] and (first.epoch, second.epoch) == ("1994", "1995")
    typed, last = (
        oh.read_score(tmp_path / f"score{round_}.csv").predict_proba(patients)[:, 1]
        for round_ in (0, 2)
    )
    assert np.mean((last - patients.ID14) ** 2) < np.mean((typed - patients.ID14) ** 2)
    with closing(sqlite3.connect(":memory:")) as database:
        patients.to_sql("patients", database)
        query = (tmp_path / "score2.sql").read_text().partition("\n-- The second")[0]
        assert [row[-1] for row in database.execute(query)] == pytest.approx(last, abs=1e-6)
