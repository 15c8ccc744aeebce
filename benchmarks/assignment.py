"""Time the assignment of a million identifiers, in Python and from the command line."""

from __future__ import annotations

import hmac
import secrets
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.results import Figure, best_time, record
from optholdout.running.assignment import assign_holdout

PEOPLE = 1_000_000
LIMIT = 5.0


def _timed(what: str, seconds: float) -> Figure:
    return Figure(what, f"{seconds:.1f} s", f"under {LIMIT:g} s", seconds < LIMIT)


def _time_command(ids: list[str], key: str, expected: list[bool]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        rows = (f"{one},clinic {i % 200},{18 + i % 70}\n" for i, one in enumerate(ids))
        Path(folder, "people.csv").write_text("id,clinic,age\n" + "".join(rows))
        Path(folder, "key").write_text(key)
        options = "people.csv --id id --fraction 0.1 --key-file key --output out.csv"
        command = [str(Path(sys.executable).with_name("optholdout")), "assign", *options.split()]
        seconds = best_time(partial(subprocess.check_output, command, cwd=folder), 3)
        lines = Path(folder, "out.csv").read_text().splitlines()[1:]
    if [line.endswith(",1") for line in lines] != expected:
        raise AssertionError("The command disagrees with a plain HMAC of each identifier.")
    return seconds


def main() -> None:
    """Run the benchmark and record its figures."""
    key, texts = secrets.token_hex(32), [f"P{i:09}" for i in range(PEOPLE)]
    digests = (hmac.digest(key.encode(), f"optholdout|1||{t}".encode(), "sha256") for t in texts)
    expected = [int(digest.hex()[:13], 16) / 2**52 < 0.1 for digest in digests]
    assign = partial(assign_holdout, key=key)
    work = {
        "Assign a million integers": partial(assign, np.arange(PEOPLE), fraction=0.1),
        "Assign a million text identifiers": partial(assign, texts, fraction=0.1),
        "Assign an exact size among a million": partial(assign, texts, size=100_000),
    }
    figures = [_timed(what, best_time(call, 3)) for what, call in work.items()]
    whole = "The whole assign command on a CSV file of a million rows and three columns"
    record("assignment", [*figures, _timed(whole, _time_command(texts, key, expected))])


if __name__ == "__main__":
    main()
