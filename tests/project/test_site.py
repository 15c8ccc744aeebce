import base64
import gzip
import io
import json
import re
from dataclasses import dataclass
from types import SimpleNamespace

import matplotlib.pyplot as plt
import pytest
import yaml
from fastcore.nbio import mk_cell, new_nb, read_nb, write_nb

import optholdout
from optholdout import explorers, style
from optholdout.cli.command_line import build_parser
from tools import site
from tools.chapters import Chapters, sections
from tools.equations import terms
from tools.folding import fold_cell
from tools.links import Links, address_of
from tools.notebooks import NOTEBOOKS, ROOT, all_notebooks, page_of, pages, resolve, split_options
from tools.outputs import WIDEST_INCHES, columns_of
from tools.readme import readme_files
from tools.reference import (
    command_reference,
    commands,
    entry,
    members,
    name_reference,
    public_names,
)
from tools.search_index import entries
from tools.sliders import spread, static_explorer


def cells_of(name, kind):
    return [cell for cell in read_nb(NOTEBOOKS / name).cells if cell.cell_type == kind]


def links_of(name):
    text = "\n".join(cell.source for cell in cells_of(name, "markdown"))
    return [resolve(name, link) for link in re.findall(r"\]\(([^)]+\.ipynb[^)]*)\)", text)]


def chapter(name):
    notebook = read_nb(NOTEBOOKS / name)
    Chapters(notebook).begin()
    return notebook.cells


def test_the_sidebar_lists_each_page_that_quarto_renders_and_no_numbered_notebook():
    rendered = tuple(yaml.safe_load((ROOT / "_quarto.yml").read_text())["project"]["render"])
    assert sorted(pages()) == [name for name in all_notebooks() if not name[0].isdigit()]
    assert sorted(pages()) == [name for name in all_notebooks() if name.startswith(rendered)]
    assert len({page_of(name) for name in pages()}) == len(pages()) < 40


def test_every_link_leads_to_a_notebook_and_from_the_site_to_a_page():
    published = {*pages(), *(section.notebook for section in sections())}
    broken = [
        (name, link)
        for name in all_notebooks()
        for link in links_of(name)
        if not (NOTEBOOKS / link.partition("#")[0]).is_file()
        or (name in published and address_of(link) is None)
    ]
    assert broken == []


def test_sections_are_numbered_in_order_and_stand_in_one_chapter():
    assert len({section.notebook for section in sections()}) == len(sections())
    for name in {section.chapter for section in sections()}:
        numbers = [section.number for section in sections() if section.chapter == name]
        assert numbers == list(range(1, len(numbers) + 1)), name


@pytest.mark.parametrize("name", [name for name in pages() if name.startswith("methods/")])
def test_a_chapter_has_its_equations_a_figure_a_check_and_all_its_source_folded(name):
    cells = chapter(name)
    text = "\n".join(cell.source for cell in cells)
    labels = re.findall(r"\\qquad \(([\d.]+)\)", text)
    assert labels and len(set(labels)) == len(labels)
    prose = re.sub(r"\$.*?\$", "", text.replace("$$", "$"))
    cited = set(re.findall(r"(?<= )\(([1-9]\.\d)\)", prose))
    assert cited <= set(labels)
    assert "fig-alt" in text and "assert " in text

    folded = [code for options, code in map(split_options, cells) if options.get("code-fold")]
    shown = set(re.findall(r"^(?:def|class) (\w+)", "\n".join(folded), re.M))
    for section in (one for one in sections() if one.chapter == name):
        folder, module = re.findall(r"\d\d_(\w+)", section.notebook)
        source = (ROOT / "optholdout" / folder / f"{module}.py").read_text("utf-8")
        assert set(re.findall(r"^(?:def|class) (\w+)", source, re.M)) <= shown


def test_an_equation_keeps_one_number_in_the_text_and_in_the_code():
    text = "\n".join(cell.source for cell in chapter("methods/07_normal_theory.ipynb"))
    assert r"\qquad (1.3)$$" in text and "Return equation (1.3) for several scores" in text
    assert "$C(1) = C$" in text and "c_statistic(1) -" in text


@pytest.mark.parametrize(
    "pieces",
    [
        ["g(n)", "= -G", r"+ u\,(1 - c)", r"- \frac{n}{n + D}"],
        ["d", "= |t - s|", r"+ \langle x, y - z \rangle"],
        ["w", r"\sim \begin{cases} 1 - p & y = 1 \\ p & y = 0 \end{cases}"],
        [r"\sum_{i = 1} \left[a + b\right]"],
    ],
)
def test_an_equation_breaks_only_between_its_outermost_terms(pieces):
    assert list(terms(" ".join(pieces))) == pieces


def test_the_search_index_has_each_subsection_without_folded_code_or_tex():
    html = """<nav>Menu</nav><main><h1 class="title">Weights</h1><p>Opening</p>
    <section id="a" class="level2"><h2 class="anchored">One</h2><p>First</p><p>x &lt; 2</p>
    <details class="code-fold"><summary>Source</summary>def f()</details>
    <section id="b" class="level3"><h3><code>two</code></h3><img alt="a > b">
    <math><mi>π</mi><annotation>\\pi</annotation></math></section></section></main>"""
    found = [(one["href"], one["section"], one["text"]) for one in entries("p.html", html)]
    assert found == [
        ("p.html", "", "Opening"),
        ("p.html#a", "One", "First x &lt; 2"),
        ("p.html#b", "two", "π"),
    ]


def test_every_figure_on_the_site_can_be_read_on_a_phone():
    wide = [
        (name, cell.idx_)
        for name in (*pages(), *(section.notebook for section in sections()))
        for cell in cells_of(name, "code")
        for output in cell.outputs
        if (png := output.get("data", {}).get("image/png"))
        if any(inches > WIDEST_INCHES for _, inches in columns_of(base64.b64decode(png)))
    ]
    assert wide == []


def test_a_figure_is_cut_between_its_panels_and_their_labels():
    left, right = style.panels(sharey=True)
    right.set(ylabel="A label", ylim=(0, 1e6))
    with io.BytesIO() as file:
        left.figure.savefig(file, format="png")
        (first, _), (second, _) = columns_of(file.getvalue())
    assert left.get_tightbbox().x1 < first.width < right.get_tightbbox().x0
    assert first.width + second.width == left.figure.bbox.width
    plt.close(left.figure)


def test_the_site_is_published_by_one_version_of_quarto_and_only_after_the_tests():
    jobs = yaml.safe_load((ROOT / ".github/workflows/test.yml").read_text())["jobs"]
    (setup,) = (step for step in jobs["site"]["steps"] if "quarto" in step.get("uses", ""))
    assert re.fullmatch(r"\d+\.\d+\.\d+", setup["with"]["version"])
    assert {"test", "site"} <= set(jobs["publish"]["needs"])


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
def test_quarto_builds_the_site_where_it_is_installed(installed, tmp_path, monkeypatch):
    if installed:
        (tmp_path / "quarto").touch(mode=0o755)
    ran = []
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(site, "ROOT", tmp_path)
    monkeypatch.setattr(site, "build_preview", lambda _: ran.append("preview"))
    monkeypatch.setattr(site, "build_with_quarto", lambda *_: ran.append("quarto"))
    site.main()
    assert ran == ["quarto" if installed else "preview"]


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
        ("[cost](01_theory.ipynb#the-algorithm)", "[cost](theory.html#the-algorithm)"),
        ("[`PowerLaw`](01_theory.ipynb)", "[`PowerLaw`](theory.html)"),
        ("[fit](../01_curves/04_fit.ipynb)", "[fit](parametric.html#weighted-least-squares)"),
        ("[storage](../00_base/03_storage.ipynb)", "storage"),
        ("[home](../index.ipynb)", "[home](../index.html)"),
        ("[licence](../../LICENSE)", "licence"),
        ("`Plan.plot()`", "[`Plan.plot()`](../reference/python.html#plan.plot)"),
        ("$E[x](y)$", "$E[x](y)$"),
        ("`excess_cost`", "`excess_cost`"),
        ("## `PowerLaw`", "## `PowerLaw`"),
        ("```\n`PowerLaw` [a](02_cost.ipynb)\n```", "```\n`PowerLaw` [a](02_cost.ipynb)\n```"),
    ],
)
def test_links_lead_to_pages_and_public_names_to_the_reference(written, linked):
    cell = mk_cell(written, "markdown")
    Links(SimpleNamespace(path_=NOTEBOOKS / "methods" / "04_parametric.ipynb"))(cell)
    assert cell.source == linked


@pytest.mark.parametrize(
    ("source", "label"),
    [
        ('#| fig-alt: "A"\n' + "ax.plot(x)\n" * 5, "Code for the figure"),
        ('#| fig-alt: "A"\n#| code-fold: false\n' + "ax.plot(x)\n" * 5, None),
        ('#| fig-alt: "A"\nax.plot(x)', None),
        ('#| fig-alt: "A"\n' + "x = 1\n" * 5 + "plan.plot()", None),
        ("import os\n" * 5, None),
        ("x = 1\n" * 5, None),
    ],
)
def test_drawing_is_folded_and_the_use_of_the_package_is_not(source, label):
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

    text = entry("Ruler", Ruler)
    assert "Ruler(length=2.0)" in text and "fold(*, times=1)" in text
    assert "**`length, reach`** *float*<br>In metres, end to end." in text
    assert "### `Ruler.fold`" in text and "_oil" not in text


def test_the_reference_has_every_public_name_with_a_docstring():
    text = name_reference()
    assert set(optholdout.__all__) & set(public_names()) >= {"Plan", "plan_holdout"}
    for name, thing in public_names().items():
        assert text.count(f"\n## `{name}`") == 1
        assert not callable(thing) or thing.__doc__, name
        for member, method in members(thing).items():
            assert f"### `{name}.{member}`" in text
            assert method.__doc__, f"{name}.{member} has no docstring"


def test_the_reference_has_every_flag_that_help_shows():
    entries = dict(re.findall(r"## `optholdout (\w+)`(.*?):::(?! )", command_reference(), re.S))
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
