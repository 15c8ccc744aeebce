import base64
import gzip
import json
import os
import re
import subprocess
from dataclasses import dataclass
from types import SimpleNamespace

import pytest
from fastcore.nbio import mk_cell, new_nb, read_nb, write_nb

import optholdout
from optholdout import explorers
from optholdout.cli.command_line import build_parser
from tools import notebooks, site
from tools.folding import fold_cell
from tools.links import Links
from tools.notebooks import NOTEBOOKS, ROOT, all_notebooks, page_of, sidebar
from tools.readme import readme_files
from tools.reference import (
    Entry,
    command_reference,
    commands,
    members,
    name_reference,
    public_names,
)
from tools.sliders import spread, static_explorer


def test_every_notebook_is_in_the_sidebar_once_with_a_page_of_its_own():
    listed = [name for section in sidebar().values() for name in section]
    assert sorted(listed) == all_notebooks()
    assert len({page_of(name) for name in listed}) == len(listed)


def test_a_preview_shows_unlisted_notebooks_and_skips_missing_ones(tmp_path, monkeypatch):
    parts = [{"section": "Start", "contents": ["b.ipynb", "gone.ipynb", "a.ipynb"]}]
    (tmp_path / "sidebar.yml").write_text(json.dumps({"website": {"sidebar": {"contents": parts}}}))
    for name in ("a", "b", "new"):
        (tmp_path / f"{name}.ipynb").touch()
    monkeypatch.setattr(notebooks, "NOTEBOOKS", tmp_path)
    expected = {"Start": ["b.ipynb", "a.ipynb"], "Not in the sidebar": ["new.ipynb"]}
    assert notebooks.book() == expected


def test_every_described_figure_is_saved_in_its_notebook():
    missing = [
        f"{name}, cell {cell.idx_}"
        for name in all_notebooks()
        for cell in read_nb(NOTEBOOKS / name).cells
        if cell.cell_type == "code" and "fig-alt" in cell.directives
        if not any(kind.startswith("image/") for o in cell.outputs for kind in o.get("data", {}))
        if "sliders" not in cell.directives  # drawn when the site is built
    ]
    assert missing == [], "Run `make refresh`."


def test_no_page_shows_a_stray_warning():
    noisy = [
        f"{name}, cell {cell.idx_}"
        for name in all_notebooks()
        for cell in read_nb(NOTEBOOKS / name).cells
        for output in cell.get("outputs", [])
        if re.search(r"\.py:\d+: \w*Warning", "".join(output.get("text", "")))
    ]
    assert noisy == []


def test_quarto_reads_the_settings_at_the_root():
    assert (NOTEBOOKS / "_quarto.yml").resolve() == (ROOT / "_quarto.yml").resolve()


@pytest.mark.parametrize("installed", [True, False])
def test_nbdev_docs_runs_only_where_quarto_is_installed(installed, tmp_path, monkeypatch):
    if installed:
        (tmp_path / "quarto").touch(mode=0o755)
    ran = []
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(site, "ROOT", tmp_path)
    monkeypatch.setattr(site, "build_preview", lambda _: ran.append("preview"))
    monkeypatch.setattr(subprocess, "run", lambda call, **_: ran.append(os.path.basename(call[0])))
    site.main()
    assert ran == ["nbdev-docs" if installed else "preview"]


def test_the_readme_is_in_step_with_the_landing_page():
    for name, content in readme_files().items():
        assert (ROOT / name).read_bytes() == content, f"{name} is stale. Run `make export`."


def test_the_links_of_the_readme_lead_to_files():
    targets = re.findall(r"\]\((?!#|\w+:)([^)#]+)", (ROOT / "README.md").read_text("utf-8"))
    assert targets
    assert [target for target in targets if not (ROOT / target).exists()] == []


def test_the_readme_shows_code_and_output_and_leaves_out_hidden_cells(tmp_path):
    shown = mk_cell('#| fig-alt: "A curve"\nprint(1)')
    shown.outputs = [
        {"output_type": "stream", "name": "stdout", "text": "1\n"},
        {"output_type": "display_data", "metadata": {}, "data": {"image/png": "UE5H"}},
    ]
    words = mk_cell("[a](02_cost.ipynb#the-best-size) [b](../LICENSE) `f[0](x)`", "markdown")
    write_nb(new_nb([words, shown, mk_cell("#| hide\nsecret = 1")]), tmp_path / "index.ipynb")
    files = readme_files(tmp_path / "index.ipynb")
    assert files["nbs/images/readme-1.png"] == b"PNG"
    assert files["README.md"].decode().split("\n\n")[1:] == [
        "[a](nbs/02_cost.ipynb#the-best-size) [b](LICENSE) `f[0](x)`",
        "```python\nprint(1)\n```",
        "```text\n1\n```",
        "![A curve](nbs/images/readme-1.png)\n",
    ]


@pytest.mark.parametrize(
    ("written", "linked"),
    [
        ("[cost](02_cost.ipynb#the-best-size)", "[cost](cost.html#the-best-size)"),
        ("[`PowerLaw`](02_cost.ipynb)", "[`PowerLaw`](cost.html)"),
        ("[a plan](../05_planning/04_plan.ipynb)", "[a plan](../05_planning/plan.html)"),
        ("[home](../index.ipynb)", "[home](../index.html)"),
        ("[licence](../../LICENSE)", "licence"),
        ("`Plan.plot()`", "[`Plan.plot()`](../reference/api.html#plan.plot)"),
        ("`excess_cost`", "`excess_cost`"),
        ("## `PowerLaw`", "## `PowerLaw`"),
        ("```\n`PowerLaw` [a](02_cost.ipynb)\n```", "```\n`PowerLaw` [a](02_cost.ipynb)\n```"),
    ],
)
def test_links_lead_to_pages_and_public_names_to_the_reference(written, linked):
    cell = mk_cell(written, "markdown")
    Links(SimpleNamespace(path_=NOTEBOOKS / "02_theory" / "04_growth.ipynb"))(cell)
    assert cell.source == linked


@pytest.mark.parametrize(
    ("source", "label"),
    [
        ('#| fig-alt: "A"\n' + "ax.plot(x)\n" * 5, "Code for the figure"),
        ('#| fig-alt: "A"\n#| code-fold: false\n' + "ax.plot(x)\n" * 5, None),
        ('#| fig-alt: "A"\nax.plot(x)', None),
        ('#| fig-alt: "A"\n' + "x = 1\n" * 5 + "plan.plot()", None),
        ("x = 1\n" * 5 + "assert x", "Code that checks this"),
        ("test_fail(lambda: 1 / 0)", "Code that checks this"),
        ("plan.save(path)\nassert Plan.load(path) == plan", None),
        ("import os\n" * 5, "Imports"),
        ("x = 1\n" * 5, None),
    ],
)
def test_plumbing_is_folded_and_the_use_of_the_package_is_not(source, label):
    cell = mk_cell(source)
    fold_cell(cell)
    assert (f'#| code-fold: true\n#| code-summary: "{label}"\n' in cell.source) == bool(label)
    assert cell.source.endswith(source.partition("\n")[2][-10:])


def test_an_entry_gives_the_call_the_parameters_and_the_public_methods():
    @dataclass
    class Ruler:
        """Measure things.

        Parameters
        ----------
        length, reach : float, optional
            In metres,
            end to end.
        """

        length: float = 2.0

        def fold(self, *, times: int = 1) -> None:
            """Halve it."""

        def _oil(self) -> None:
            """Keep this out."""

    text = Entry(Ruler, "Ruler").markdown
    assert "Ruler(length=2.0)" in text and "fold(*, times=1)" in text
    assert "**`length, reach`** *float*<br>In metres, end to end." in text
    assert "#### `Ruler.fold`" in text and "_oil" not in text


def test_the_reference_has_every_public_name_with_a_docstring():
    text = name_reference()
    assert set(optholdout.__all__) & set(public_names()) >= {"Plan", "plan_holdout"}
    for name, thing in public_names().items():
        assert f"### `{name}`" in text
        assert not callable(thing) or thing.__doc__, name
        for member, method in members(thing).items():
            assert f"#### `{name}.{member}`" in text
            assert method.__doc__, f"{name}.{member} has no docstring"


def test_the_reference_has_every_flag_that_help_shows():
    entries = dict(re.findall(r"### `optholdout (\w+)`(.*?)</div>", command_reference(), re.S))
    assert set(entries) >= {"demo", "cohort", "curve", "assign"}
    for name, parser in commands().items():
        assert name in build_parser().format_help()
        for flag in set(re.findall(r"^  (--[\w-]+)", parser.format_help(), re.M)):
            assert re.search(rf"`{flag}[ `,]", entries[name]), f"{name} {flag}"


@pytest.mark.parametrize("most", [2, 5, 13, 40])
def test_static_positions_rise_and_include_the_opening_one(most):
    for start in range(13):
        places = spread(13, start, most)
        assert places == sorted(set(places)) and start in places and len(places) == min(most, 13)


def test_static_frames_are_what_the_live_explorer_shows():
    live = explorers.explore_trade_off()
    html = static_explorer(live, {"N": 3, "k1": 2}, "A picture")
    packed = base64.b64decode(re.search('data-frames="([^"]*)"', html)[1])
    content = json.loads(gzip.decompress(packed))
    assert content["readouts"] == [["10,000", "100,000", "1,000,000"], ["0.4", "0.8"]]
    live.controls["N"].value = 1_000_000
    assert content["frames"][2 * 2 + 0] == [bytes(live.picture.value).decode(), live.answer]
