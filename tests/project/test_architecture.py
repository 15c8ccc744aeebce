"""The rules of the layout that import-linter cannot see."""

import argparse
import ast
import re
import tomllib

from fastcore.nbio import read_nb

from optholdout._aliases import ALIASES
from tools.notebooks import NOTEBOOKS, ROOT, all_notebooks

PACKAGE = ROOT / "optholdout"
MODULES = {
    f"{path.parent.name}.{path.stem}": ast.parse(path.read_text("utf-8"))
    for path in PACKAGE.glob("*/[!_]*.py")
}


def package_imports(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and (node.level or "optholdout" in node.module):
            yield node


def foreign_private_names(tree):
    """Return the private attributes that a module reads and does not itself define."""
    defined, read = set(vars(argparse.ArgumentParser())), set()  # our parser inherits these
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            defined.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            defined.add(node.id)
        elif isinstance(node, ast.Attribute):
            (defined if isinstance(node.ctx, ast.Store) else read).add(node.attr)
    imported = {name.name for node in package_imports(tree) for name in node.names}
    return {name for name in (read - defined) | imported if re.match("_[^_]", name)}


def test_a_notebook_exports_the_module_that_its_path_names():
    for name in all_notebooks():
        source = "\n".join(cell.source for cell in read_nb(NOTEBOOKS / name).cells)
        exported = re.findall(r"^#\| default_exp _?(\S+)", source, re.M)
        numbered = re.fullmatch(r"\d\d_(\w+)/\d\d_(\w+)\.ipynb", name)
        assert exported == ([".".join(numbered.groups())] if numbered else []), name


def test_the_folders_are_numbered_in_the_order_of_the_layers():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    layers = settings["tool"]["importlinter"]["contracts"][0]["layers"]
    sub_packages = [layer.lstrip("_") for layer in reversed(layers) if (PACKAGE / layer).is_dir()]
    folders = sorted(path.name for path in NOTEBOOKS.glob("[0-9]*"))
    assert folders == [f"{number:02}_{name}" for number, name in enumerate(sub_packages)]

    tested = {path.parent.name for path in (ROOT / "tests").rglob("test_*.py")}
    assert tested == {*sub_packages, "project"}


def test_only_descriptions_reports_and_scikit_learn_classes_are_imported_late():
    late = {
        (name, node.module)
        for name, tree in MODULES.items()
        for node in package_imports(tree)
        if node not in tree.body
    }
    assert sorted(late) == [
        ("planning.earlier_holdouts", "optholdout.models.updated_score"),
        ("planning.plan", "optholdout.reporting.plan_description"),
        ("planning.planners", "optholdout.models.updated_score"),
        ("planning.result", "optholdout.reporting.page"),
        ("planning.update_plan", "optholdout.reporting.update_description"),
        ("running.monitoring", "optholdout.reporting.monitoring_description"),
        ("running.refit", "optholdout.models"),
        ("running.refit", "optholdout.running"),
        ("running.refit_record", "optholdout.reporting.refit_description"),
    ]


def test_a_notebook_imports_only_from_those_before_it():
    order = [re.sub(r"\d\d_", "", name) for name in sorted(all_notebooks())]
    place = {name.removesuffix(".ipynb").replace("/", "."): i for i, name in enumerate(order)}
    for name, tree in MODULES.items():
        for node in filter(tree.body.__contains__, package_imports(tree)):
            parts = (node.module or "").split(".")
            path = [name.partition(".")[0], *parts] if node.level == 1 else parts[-2:]
            imported = ".".join(path).lstrip("_")
            assert place.get(imported, -1) < place[name.lstrip("_")], (name, imported)


def test_no_module_asks_what_kind_of_cost_it_has():
    kinds = r"isinstance\([^()]*(TopFraction|Threshold|Confusion|Error|Own)Cost"
    assert [name for name, tree in MODULES.items() if re.search(kinds, ast.unparse(tree))] == []


def test_no_module_imports_through_an_alias_or_the_top_level():
    # Either would hide the import from import-linter.
    for name, tree in MODULES.items():
        for node in package_imports(tree):
            parts = (node.module or "").split(".")
            if node.level != 1:
                first = parts[0] if node.level else "".join(parts[1:2])
                assert first and first not in ALIASES, (name, node.module)


def test_no_module_reads_the_private_names_of_another():
    assert foreign_private_names(ast.parse("self._own = cohort._events; self._own")) == {"_events"}
    found = {name: foreign_private_names(tree) for name, tree in MODULES.items()}
    assert {name: private for name, private in found.items() if private} == {}


def test_a_module_docstring_says_what_the_module_holds():
    for name, tree in MODULES.items():
        docstring = ast.get_docstring(tree)
        assert docstring.endswith(".") and "?" not in docstring, name
