"""The code that a reader sees on each page runs in order against the installed package."""

import ast
import re
import shlex
import shutil
import subprocess
import sys

import pytest
from fastcore.nbio import read_nb
from installing import install, run

from tools.folding import fold_cell
from tools.notebooks import NOTEBOOKS, ROOT, pages, split_options


def visible_code(name, *, folded=True):
    """Yield the language and the text of each piece of code on a page."""
    for cell in read_nb(NOTEBOOKS / name).cells:
        texts = [cell.source]
        if cell.cell_type == "code":
            fold_cell(cell)
            options, code = split_options(cell)
            if options.get("hide"):
                continue
            if options.get("echo", True) and (folded or not options.get("code-fold")):
                yield "python", code
            texts = [one.get("data", {}).get("text/markdown", "") for one in cell.outputs]
        for text in map("".join, texts):
            blocks = re.findall(r"^```(python|sh)\n(.*?)^```", text, re.M | re.S)
            # The other shell blocks install the package.
            yield from (one for one in blocks if one[0] == "python" or one[1].startswith("opth"))


def as_python(language, code, command="optholdout"):
    if language == "python":
        return code
    words = [str(command), *shlex.split(code)[1:]]
    return f"__import__('subprocess').run({words!r}, check=True)"


WITH_CODE = [name for name in pages() if any(visible_code(name))]


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    source, home = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("environment")
    shutil.copytree(ROOT / "optholdout", source / "optholdout")
    for name in ("pyproject.toml", "settings.ini", "setup.py", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    return install(source, home)


@pytest.mark.parametrize("name", WITH_CODE)
def test_the_visible_code_runs_in_order(name, python, tmp_path, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    command = python.with_name("optholdout")
    script = [as_python(*piece, command) for piece in visible_code(name)]
    script.append("print(__import__('optholdout').__file__)")
    (tmp_path / "page.py").write_text("\n".join(script), "utf-8")
    assert run(python, "page.py", cwd=tmp_path).splitlines()[-1].startswith(str(python.parents[1]))


@pytest.mark.parametrize("name", WITH_CODE)
def test_an_example_asserts_nothing_and_imports_only_public_modules(name):
    script = "\n".join(as_python(*piece) for piece in visible_code(name))
    assert not any(isinstance(node, ast.Assert) for node in ast.walk(ast.parse(script)))
    assert not re.search(r"(from|import) optholdout\.", script)


@pytest.mark.parametrize("name", [name for name in WITH_CODE if not name.startswith("methods/")])
def test_the_code_in_view_needs_none_that_is_folded(name):
    script = "\n".join(as_python(*piece) for piece in visible_code(name, folded=False))
    command = [sys.executable, "-m", "ruff", "check", "--isolated", "--select", "F821", "-"]
    found = subprocess.run(command, input=script, capture_output=True, text=True)
    assert found.returncode == 0, found.stdout
