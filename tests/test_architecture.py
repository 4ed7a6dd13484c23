"""Data flows one way, so imports do too."""

import ast
import graphlib
from functools import cache

import pytest

import mdmcli
from tests.helpers import ROOT

LAYERS_BELOW = {
    "model": set(),
    "inputs": {"model"},
    "estimators": {"model"},
    "analyses": {"model", "inputs", "estimators"},
    "outputs": {"model"},
    "commands": {"model", "outputs"},
}
INPUT_STAGES = [
    {"values"},
    {"files"},
    {"spec"},
    {"shaping"},
    {"episodes", "published", "visits"},
    {"rates"},
    {"counts"},
    {"drafting"},
]
"""A folder of `inputs` imports from no other folder of its own stage, or of a later one."""
HOMES_OF_LIBRARIES = {
    "click": {"commands"},
    "matplotlib": {"outputs"},
    "yaml": {"inputs"},
    "polars": {"model", "inputs", "analyses", "outputs"},
}


@cache
def nodes_of(path):
    return list(ast.walk(ast.parse(path.read_text())))


def syntax_nodes(folder):
    """Every node of every module in a folder of the package, with the module's path."""
    paths = sorted((ROOT / "mdmcli" / folder).rglob("*.py"))
    assert paths, f"there is no folder {folder}"
    for path in paths:
        name = str(path.relative_to(ROOT))
        yield from ((name, node) for node in nodes_of(path))


def imports(folder):
    """Each dotted name that the modules in a folder import, with the module's path."""
    for path, node in syntax_nodes(folder):
        if isinstance(node, ast.Import):
            yield from ((path, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path}: a relative import would escape these tests"
            yield from ((path, f"{node.module}.{alias.name}") for alias in node.names)


def imports_of(packages, folder):
    """The imports in a folder that reach into any of these packages."""
    prefixes = tuple(f"{package}." for package in packages)
    return [(path, name) for path, name in imports(folder) if f"{name}.".startswith(prefixes)]


@pytest.mark.parametrize("layer", LAYERS_BELOW)
def test_a_layer_imports_only_the_layers_below_it(layer):
    all_parts = {path.stem for path in (ROOT / "mdmcli").iterdir()}
    forbidden = all_parts - LAYERS_BELOW[layer] - {layer}
    assert imports_of([f"mdmcli.{part}" for part in forbidden], layer) == []


@pytest.mark.parametrize(
    "folder", sorted(path.parent.name for path in ROOT.glob("mdmcli/inputs/*/__init__.py"))
)
def test_a_folder_of_inputs_imports_only_from_earlier_stages(folder):
    [stage] = [stage for stage, folders in enumerate(INPUT_STAGES) if folder in folders]
    forbidden = set().union(*INPUT_STAGES[stage:]) - {folder}
    assert imports_of([f"mdmcli.inputs.{other}" for other in forbidden], f"inputs/{folder}") == []


@pytest.mark.parametrize("layer", LAYERS_BELOW)
def test_a_library_is_imported_only_in_its_homes(layer):
    forbidden = [library for library, homes in HOMES_OF_LIBRARIES.items() if layer not in homes]
    assert imports_of(forbidden, layer) == []


@pytest.mark.parametrize("layer", LAYERS_BELOW)
def test_nothing_prints(layer):
    names = [(path, node.id) for path, node in syntax_nodes(layer) if isinstance(node, ast.Name)]
    assert [path for path, name in names if name == "print"] == []


def test_every_folder_is_a_layer():
    assert {path.parent.name for path in ROOT.glob("mdmcli/*/__init__.py")} == set(LAYERS_BELOW)


@pytest.mark.parametrize("layer", ["analyses", "commands", "model"])
def test_no_analysis_is_imported_by_a_name_in_a_string(layer):
    """An editor and mypy could not follow it."""
    assert imports_of(["importlib"], layer) == []


def test_an_editor_sees_every_public_name():
    nodes = ast.walk(ast.parse((ROOT / "mdmcli" / "__init__.py").read_text()))
    exported = {node.asname for node in nodes if isinstance(node, ast.alias) and node.asname}
    assert exported == set(mdmcli.__all__)


@pytest.mark.parametrize("name", mdmcli.__all__)
def test_a_public_name_has_a_docstring_and_is_in_the_manual(name):
    assert getattr(mdmcli, name).__doc__
    assert name in (ROOT / "docs" / "api.md").read_text()


def test_no_modules_import_each_other_in_a_cycle():
    """What is imported only for its type does not count."""

    def run_time_imports(node):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
            for child in ast.iter_child_nodes(node):
                yield from run_time_imports(child)

    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "mdmcli").rglob("*.py")
    }
    needs = {
        module: {
            name if name in paths else name.rpartition(".")[0]
            for name in run_time_imports(ast.parse(path.read_text()))
        }
        for module, path in paths.items()
    }
    assert set(graphlib.TopologicalSorter(needs).static_order()) >= set(paths)
