"""The code that a reader sees on each page runs in order against the installed package."""

import ast
import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from fastcore.nbio import read_nb
from installing import install, run

from tools.folding import fold_cell
from tools.notebooks import NOTEBOOKS, ROOT, pages, split_options

BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.M | re.S)


def code_of(name, command="optholdout", *, unfold=True):
    """Yield each piece of code on a page as Python, after whether a reader sees it."""
    for cell in read_nb(NOTEBOOKS / name).cells:
        texts = [cell.source]
        if cell.cell_type == "code":
            fold_cell(cell)
            options, code = split_options(cell)
            shown = options.get("echo", True) and not options.get("hide")
            yield bool(shown and (unfold or not options.get("code-fold"))), code
            texts = [one.get("data", {}).get("text/markdown", "") for one in cell.outputs]
        for language, code in BLOCK.findall("\n".join(map("".join, texts))):
            if language == "python":
                yield True, code
            elif code.startswith("optholdout"):  # the other shell blocks install it
                words = [str(command), *shlex.split(code)[1:]]
                yield True, f"__import__('subprocess').run({words!r}, check=True)"


def visible_code(name, **options):
    return "\n".join(code for visible, code in code_of(name, **options) if visible)


def run_cells(python, cells, folder):
    (folder / "cells.json").write_text(json.dumps(cells))
    run(python, Path(__file__).with_name("run_page.py"), "cells.json", cwd=folder)


# That page is all shell commands, and has a test of its own.
WITH_CODE = [name for name in pages() if "stroke_trial" not in name and visible_code(name)]


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    source, home = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("environment")
    shutil.copytree(ROOT / "optholdout", source / "optholdout")
    for name in ("pyproject.toml", "settings.ini", "setup.py", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    return install(source, home)


@pytest.mark.parametrize(
    "name",
    [pytest.param(one, marks=[pytest.mark.study] * ("studies/" in one)) for one in WITH_CODE],
)
@pytest.mark.slow
def test_the_visible_code_runs_in_order_and_passes_the_checks(name, python, tmp_path, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    run_cells(python, list(code_of(name, python.with_name("optholdout"))), tmp_path)


@pytest.mark.parametrize(
    ("hidden", "visible", "error"),
    [
        ("x = 1", "x", "NameError"),
        ("open('x', 'w').close()", "open('x')", "FileNotFoundError"),
        ("assert False", "pass", "AssertionError"),
    ],
)
@pytest.mark.slow
def test_a_page_fails_if_it_needs_a_hidden_cell_or_a_check_fails(
    hidden, visible, error, python, tmp_path
):
    with pytest.raises(AssertionError, match=error):
        run_cells(python, [(False, hidden), (True, visible)], tmp_path)


@pytest.mark.parametrize("name", WITH_CODE)
def test_an_example_asserts_nothing_and_imports_only_public_modules(name):
    script = visible_code(name)
    assert not any(isinstance(node, ast.Assert) for node in ast.walk(ast.parse(script)))
    assert not re.search(r"(from|import) optholdout\.", script)


@pytest.mark.parametrize("name", [name for name in WITH_CODE if not name.startswith("methods/")])
def test_the_code_in_view_needs_none_that_is_folded(name):
    script = visible_code(name, unfold=False)
    command = [sys.executable, "-m", "ruff", "check", "--isolated", "--select", "F821", "-"]
    found = subprocess.run(command, input=script, capture_output=True, text=True)
    assert found.returncode == 0, found.stdout
