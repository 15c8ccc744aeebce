import inspect
import json
import shutil
import subprocess
import sys
from importlib import import_module

import pytest

import optholdout as oh
from optholdout._aliases import ALIASES
from tools.releases import RELEASES, SEARCHES, accepts_every_call, breaks, parameters_of, record

FIRST_RELEASE = RELEASES / "b937e49"
every_release = pytest.mark.parametrize("release", sorted(RELEASES.iterdir()), ids=lambda p: p.name)


@every_release
def test_a_released_program_and_its_files_still_work(release):
    assert list(breaks(release)) == []


@every_release
def test_released_plans_and_searches_can_be_taken_further(release):
    for plan in map(oh.Plan.load, release.glob("plan_*.json")):
        assert plan.what_if(N=10 * plan.N).size > plan.size
    for plan in map(oh.UpdatePlan.load, release.glob("updates_*.json")):
        assert plan.what_if(per_year=2 * plan.per_year).saving > plan.saving
    for kind in SEARCHES:
        assert 1 <= kind.load(release / f"{kind.__name__}.json").ask() <= 100_000


@pytest.mark.slow
def test_a_new_record_is_kept_and_covers_the_first(tmp_path):
    record(tmp_path / "next")
    assert list(breaks(tmp_path / "next")) == []
    first, new = (
        json.loads((folder / "offered.json").read_text())["names"]
        for folder in (FIRST_RELEASE, tmp_path / "next")
    )
    assert set(first) <= set(new)


def test_each_kind_of_break_is_found(tmp_path):
    folder = shutil.copytree(FIRST_RELEASE, tmp_path / "altered")
    offered = json.loads((folder / "offered.json").read_text())
    names = offered["names"]
    names["optholdout:total_cost"]["parameters"].append(["discount", "KEYWORD_ONLY", False])
    names["optholdout:Plan"]["members"] |= {"to_pdf": None, "save": []}
    names["optholdout.nowhere:Plan"] = names["optholdout:Plan"]
    offered["flags"]["demo"].append("--loud")
    offered["stored"]["plan_curve.json"]["size"] += 1
    offered["assigned"].reverse()
    (folder / "offered.json").write_text(json.dumps(offered))
    assert sorted(breaks(folder)) == [
        "demo --loud is gone",
        "optholdout.nowhere:Plan is gone",
        "optholdout:Plan.save takes other arguments",
        "optholdout:Plan.to_pdf is gone",
        "optholdout:total_cost takes other arguments",
        "people are assigned differently",
        "stored/plan_curve.json/size opens with another value",
    ]


@pytest.mark.parametrize(
    "new",
    [
        lambda n, k1=0, *, level=0.9: 0,
        lambda n, k1=0, N=1, *, level=0.9, rng=None: 0,
        lambda n=1, k1=0, level=0.9, **more: 0,
        lambda n, k1, *, level=0.9: 0,
        lambda n, *, k1=0, level=0.9: 0,
        lambda n, k1=0, *, level=0.9, rng: 0,
        lambda size, k1=0, *, level=0.9: 0,
        lambda n, k1=0: 0,
    ],
)
def test_signatures_are_compatible_exactly_when_the_old_calls_bind(new):
    calls = [((1,), {}), ((1, 2), {}), ((), {"n": 1, "k1": 2, "level": 0.5})]
    try:
        binds = all(inspect.signature(new).bind(*args, **keywords) for args, keywords in calls)
    except TypeError:
        binds = False
    old = parameters_of(lambda n, k1=0, *, level=0.9: 0)
    assert accepts_every_call(old, parameters_of(new)) == binds


@pytest.mark.parametrize("alias", ALIASES)
def test_an_alias_gives_the_very_objects_of_its_modules(alias):
    imported = {}
    exec(f"from optholdout.{alias} import *", imported)
    for path in ALIASES[alias]:
        home = import_module(f"optholdout.{path}")
        assert home.__spec__.name == f"optholdout.{path}"
        for name in home.__all__:
            assert imported[name] is getattr(getattr(oh, alias), name) is getattr(home, name)


@pytest.mark.parametrize(
    "program",
    [
        "import optholdout.cost; optholdout.cost.PowerLaw",
        "import optholdout.aspre as aspre; aspre.simulate_cohort",
        "import optholdout; optholdout.plan.Plan; optholdout.planning.plan_holdout",
        "from optholdout import search_loop, style; search_loop.SearchStep, style.axes",
    ],
)
def test_an_old_path_works_as_the_first_import(program):
    assert subprocess.run([sys.executable, "-W", "error", "-c", program]).returncode == 0


def test_an_unknown_module_is_still_an_error():
    assert not hasattr(oh, "nowhere")
    with pytest.raises(ModuleNotFoundError):
        import_module("optholdout.nowhere")
