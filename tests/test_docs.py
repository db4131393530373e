"""The manual's snippets run, and its reference lists match the code."""

import ast
import re
import shlex

import matplotlib
import pytest

import parbec
from parbec.cases.schema import all_keys
from parbec.cli.main import parbec as program
from parbec.formulas.operations import FUNCTIONS
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def page(name):
    return (ROOT / "docs" / name).read_text()


def snippets(path):
    return re.findall(r"^```(python|toml|sh)\n(.*?)^```", path.read_text(), re.S | re.M)


@pytest.mark.parametrize("path", [*filter(snippets, PAGES)], ids=lambda path: path.name)
def test_snippets_run_in_order(path, cli, here):
    matplotlib.use("agg")
    names = {}
    for language, text in snippets(path):
        if language == "python":
            exec(text, names)
        elif language == "toml":
            (here / "squeeze.toml").write_text(text)
        else:
            for command in re.findall(r"^parbec (.*)", text, re.M):
                result = cli(*shlex.split(command, comments=True))
                assert result.status == 0 and not result.err, command
    assert len(list(here.iterdir())) > 1


def test_the_key_tables_match_the_schema():
    documented = re.findall(r"^\| `(\w+\.[\w.]+)` \|", page("case-file.md"), re.M)
    of_files = re.findall(r"^\| `(\w+)` \|", page("files.md"), re.M)
    documented += [f"arrays.*.{key}" for key in of_files]
    documented += [f"initial.{key}" for key in of_files if key != "outside"]
    repeated = ("initial.model.", "initial.atoms.")
    keys = [key for key in all_keys() if "." in key and not key.startswith(repeated)]
    assert set(documented) == {*keys, "constants.NAME", "arrays.NAME"}


def test_functions_commands_and_public_names_are_listed():
    listed = page("case-file.md").partition("these functions:")[2].partition("##")[0]
    assert set(re.findall(r"`(\w+)`", listed)) == set(FUNCTIONS)
    assert all(f"| `{name}" in page("commands.md") for name in program.commands)
    for name in {*parbec.__all__, *parbec.plotting.__all__} - {"__version__"}:
        assert name in page("python.md")
    assert all(getattr(parbec, name) for name in parbec.__all__)


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    targets = re.findall(r"\]\(([^)#]+)", path.read_text())
    assert [target for target in targets if not (path.parent / target).exists()] == []


def test_imports_point_the_way_that_the_architecture_page_says():
    order = re.findall(r"^\| `(\w+)/` \|", page("architecture.md"), re.M)
    assert set(order) == {path.parent.name for path in ROOT.glob("parbec/*/__init__.py")}
    for place, folder in enumerate(order):
        for path in ROOT.glob(f"parbec/{folder}/**/*.py"):
            nodes = ast.walk(ast.parse(path.read_text()))
            modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
            used = {module.split(".")[1] for module in modules if module.startswith("parbec.")}
            assert not used & set(order[place + 1 :]), path


def test_solvers_and_checks_name_no_optional_term():
    names = re.compile(r"\b(dipol\w*|lhy|coupling|loss)\b", re.IGNORECASE)
    for path in (
        *ROOT.glob("parbec/solvers/**/*.py"),
        *ROOT.glob("parbec/checking/*.py"),
        ROOT / "parbec/planning/preflight.py",
    ):
        for node in ast.walk(ast.parse(path.read_text())):
            assert not names.search(getattr(node, "attr", "") or getattr(node, "id", "")), path
