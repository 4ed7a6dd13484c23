"""Data flows one way, so imports do too."""

import ast

import pytest

import mdmcli
from tests.helpers import ROOT

MAY_IMPORT = {
    "model": {"model"},
    "inputs": {"model", "inputs"},
    "estimators": {"model", "estimators"},
    "analyses": {"model", "inputs", "estimators", "analyses"},
    "outputs": {"model", "outputs"},
    "commands": {"model", "outputs", "commands"},
}
HOMES = {
    "click": {"commands"},
    "matplotlib": {"outputs"},
    "yaml": {"inputs"},
    "polars": {"model", "inputs", "analyses", "outputs"},
}


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_import_directions(layer):
    for path in (ROOT / "mdmcli" / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            names = (
                [node.module]
                if isinstance(node, ast.ImportFrom)
                else [alias.name for alias in node.names]
                if isinstance(node, ast.Import)
                else []
            )
            for top, *rest in (name.split(".") for name in names):
                assert top != "mdmcli" or not rest or rest[0] in MAY_IMPORT[layer], path
                assert layer in HOMES.get(top, {layer}), path
            assert not (isinstance(node, ast.Name) and node.id == "print"), path


def test_every_public_name_is_documented():
    manual = (ROOT / "docs" / "api.md").read_text()
    assert [name for name in mdmcli.__all__ if name not in manual or not getattr(mdmcli, name).__doc__] == []
