"""The manual's snippets run, and its reference lists match the code."""

import ast
import re
import shlex
import shutil

import matplotlib
import pytest

import parbec
from parbec.cases.schema import all_keys
from parbec.cli.main import parbec as program
from parbec.formulas.operations import FUNCTIONS
from tests.support import ROOT, launched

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
    prose = re.sub(r"^```.*?^```", "", path.read_text(), flags=re.S | re.M)
    targets = re.findall(r"\]\(([^)#]+)", prose)
    assert [target for target in targets if not (path.parent / target).exists()] == []


def test_no_other_folder_names_an_optional_term():
    names = re.compile(r"^(dipol\w*|lhy|coupling|\w*loss|gain|interaction_kernel)$", re.IGNORECASE)
    folders = "cases operators measurement stepping stationary bogoliubov flight preflight advice"
    paths = [path for folder in folders.split() for path in ROOT.glob(f"parbec/{folder}/*.py")]
    assert len(paths) > 60
    for path in paths:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Attribute):
                assert not names.search(node.attr), path
            if isinstance(node, ast.ImportFrom):
                assert not names.search(node.module.rpartition(".")[2]), path


def test_every_folder_introduces_itself():
    for path in ROOT.glob("parbec/**/__init__.py"):
        assert ast.get_docstring(ast.parse(path.read_text())), path


EXTENDED = """
import numpy as np, parbec
assert parbec.__file__.startswith(FOLDER)
grid = parbec.Grid((96,), ((-9, 10),))
x = grid.points(0)
psi = np.pi**-0.25 * np.exp(-((x - 0.4) ** 2) / 2)

def row_after_a_while(scheme, **keys):
    state = parbec.State.from_array(grid, psi)
    with parbec.Simulation(parbec.Model(**keys), state, 1e-3, scheme=scheme) as simulation:
        first = simulation.observables()
        simulation.advance(0.3)
        return first, simulation.observables()

first, last = row_after_a_while("two-stage", quintic=6, yukawa={"strength": 9, "range": 0.5})
_, twin = row_after_a_while(
    "blanes-moan", energy_density="2*rho^3", interaction_kernel="9/(k^2 + 4)"
)
assert abs(first.participation - np.sqrt(2 * np.pi)) < 1e-12
assert abs(first.quintic_energy - 2 / (np.pi * np.sqrt(3))) < 1e-12
assert abs(last.yukawa_energy - twin.kernel_energy) < 1e-6
assert abs(last.x2 - twin.x2) < 1e-6

def first_row_in_the_laboratory(output, **keys):
    case = {
        "atoms": {"species": "Rb87", "number": 700},
        "grid": {"shape": [20, 22, 24], "box": [[-6, 6]] * 3},
        "model": {"trap": ["50 Hz"] * 3, **keys},
        "initial": {"kind": "ground-state", "atoms": {"number": 200}},
        "time": {"dt": 1e-3, "end": 1e-3},
    }
    parbec.run_case(case, output=output)
    return parbec.open_run(output).observables.isel(t=0)

own = first_row_in_the_laboratory("a", yukawa={"strength": "3 nK * 0.1 um", "range": "0.9 um"})
twin = first_row_in_the_laboratory("b", interaction_kernel="3 nK*0.1 um/(k^2 + 1/(0.9 um)^2)")
assert twin.kernel_energy > 0.1 and abs(own.yukawa_energy - twin.kernel_energy) < 1e-6

parbec.run_case("before/case.toml", output="before", resume=True, settings=["time.end=0.01"])
assert "participation" not in parbec.open_run("before").observables
"""


def test_the_page_on_extending_can_be_followed(cli, tmp_path):
    assert cli("run", "case.toml", "--output", "before", settings=["time.end=0.005"]).status == 0
    shutil.copytree(ROOT / "parbec", tmp_path / "parbec")
    blocks = re.findall(r"^```py\n# (\S+)\n(.*?)^```", page("extending.md"), re.S | re.M)
    assert len(blocks) == 4
    for name, code in blocks:
        path = tmp_path / name
        if path.name == "schemes.py":
            table, line, start = path, code, r"^SCHEMES.*= \{\n"
        else:
            path.write_text(code)
            entry = f"{path.stem}.{re.search(r'^class (.*)[(]', code, re.M)[1]}"
            table, line, start = path.with_name("__init__.py"), f'"{entry}",\n', r"^_LISTED = \[\n"
        text = table.read_text()
        if line in text:
            continue  # someone has followed the page, and built this example in
        place = re.search(start, text, re.M).end()
        table.write_text(text[:place] + line + text[place:])

    result = launched(script=f"FOLDER = {str(tmp_path)!r}" + EXTENDED)
    assert result.status == 0, result.err
