"""Every figure that the README gives for how well the package works, against the benchmarks."""

import json
import re

import pytest

from tools.notebooks import NOTEBOOKS, ROOT

NUMBER = r"-?\d+(?:,\d{3})*(?:\.\d+)?"


def numbers(text):
    return [float(one.replace(",", "")) for one in re.findall(NUMBER, text)]


def rows(benchmark, pattern):
    """Return the measured numbers of each row whose name matches."""
    path = ROOT / "benchmarks" / "results" / f"{benchmark}.json"
    found = json.loads(path.read_text("utf-8"))["figures"]
    return [numbers(row["measured"]) for row in found if re.search(pattern, row["what"])]


def row(benchmark, pattern):
    (only,) = rows(benchmark, pattern)
    return only


def regrets(start):
    """Return the mean, the worst cohort's and the rule of thumb's, as percentages."""
    mean, _, rule = row("against_release", f"^{start}: mean regret")
    worst = row("against_release", f"^{start}: .*the worst cohort")[-1]
    return [100 * mean, 100 * worst, 100 * rule]


def range_lost(shares_kept):
    return [100 - max(shares_kept), 100 - min(shares_kept)]


def expected_table():
    wide_published, wide_cohort = (
        regrets(f"Over 100 terms, from {source}") for source in ("published figures", "1,000 rows")
    )
    page = (NOTEBOOKS / "reference" / "06_benchmarks.ipynb").read_text("utf-8")
    of_r_package = numbers(re.search(r"R package's best is (.*?)\.\"", page)[1])
    curves = [*row("real_curves", "regret, automatic"), *of_r_package]
    designs = ("sparing the flagged", "both", "the paper's design")
    rounds = rows("rounds", "share of the best sequence's benefit")
    timetables = rows("update_intervals", "^(Slow|Fast|Random walk)(?!.*small cohort)")
    return {
        "From published figures": [*regrets("Published figures"), 10],
        "From 1,000 rows": regrets("Logistic regression, 1,000 rows"),
        "From 4,000 rows": regrets("Logistic regression, 4,000 rows"),
        "With over 100 terms": wide_published[:2] + wide_cohort,
        "From a table of costs": [100 * share for share in curves],
        "The holdout's own price": [
            row("designs", rf"^Usual care treats nobody \(.*: {name}$")[0] for name in designs
        ],
        "Keeping or updating": [
            *range_lost([r[0] for r in rounds]),
            *range_lost([r[1] for r in rounds]),
        ],
        "With a timetable": [
            *range_lost([r[0] for r in timetables]),
            *range_lost([r[1] for r in timetables]),
        ],
    }


def assert_rounded(text, values):
    shown = re.findall(NUMBER, text)
    assert len(shown) == len(values), text
    for written, value in zip(shown, values, strict=True):
        half_of_last_place = 0.5001 * 10 ** -len(written.partition(".")[2])
        assert numbers(written)[0] == pytest.approx(value, abs=half_of_last_place), text


@pytest.fixture(scope="module")
def section():
    readme = (ROOT / "README.md").read_text("utf-8")
    return re.search(r"## How well it works\n(.*?)\n## ", readme, re.DOTALL)[1].strip()


def test_the_table(section):
    _, _, *lines = re.findall(r"^\|(.*?)\|(.*)\|$", section, re.MULTILINE)
    for (label, cells), (start, values) in zip(lines, expected_table().items(), strict=True):
        assert label.strip().startswith(start)
        assert_rounded(cells, values)


def test_the_paragraph_under_it(section):
    (coverage,) = row("cohort_intervals", "^Coverage of the best size, in all 740 cohorts")
    (real,) = row("against_release", "^Real and known, every cohort")
    worst = row("against_release", "^Real and known: coverage")[-1]
    (curves,) = row("real_curves", "^Curves planned")
    (fresh,) = row("against_release", "^Real and known, those that chose no constant")
    reviewed = max(max(shares[3:]) for shares in rows("monitoring", "^No effect"))
    figures = [90, coverage, 740, real, worst, curves, fresh, 52, reviewed]
    assert_rounded(section.rpartition("\n\n")[2], figures)
