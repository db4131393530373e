"""The package's imports point one way, in the order that the manual gives for its folders."""

import ast
import graphlib
import re

from tests.support import ROOT

PACKAGE = ROOT / "parbec"


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


MODULES = {module_name(path): path for path in PACKAGE.rglob("*.py")}


def imported_by(module):
    """The package's modules that this one imports, at its top or within a function."""
    names = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text())):
        if isinstance(node, ast.Import):
            names.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                submodule = f"{node.module}.{alias.name}"
                names.add(submodule if submodule in MODULES else node.module)
    # The top of the package loads its names only when they are asked for.
    return (names & MODULES.keys()) - {"parbec"}


def folder_of(module):
    return MODULES[module].relative_to(PACKAGE).parts[0]


def test_no_module_imports_itself_by_way_of_others():
    imports = {module: imported_by(module) for module in MODULES}
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(MODULES)


def test_a_folder_imports_only_from_those_above_it_in_the_manual():
    page = (ROOT / "docs/architecture.md").read_text()
    listed = re.findall(r"^\| `(\w+)/` \|", page, re.M)
    assert set(listed) == {path.parent.name for path in PACKAGE.glob("*/__init__.py")}

    upwards = []
    for module in MODULES:
        for other in imported_by(module):
            importer = folder_of(module)
            imported = folder_of(other)
            if importer in listed and imported in listed[listed.index(importer) + 1 :]:
                upwards.append(f"{module} imports {other}")
    assert not upwards
