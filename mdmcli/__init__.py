"""Multi-state and multiple-decrement estimation. The public API is in docs/api.md; all else is private."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "1.0.0"

if TYPE_CHECKING:
    from mdmcli.analyses.aggregate import aggregate_solve
    from mdmcli.analyses.case_control import case_control
    from mdmcli.analyses.check import check, init
    from mdmcli.analyses.estimate import estimate, partial
    from mdmcli.analyses.incidence import incidence
    from mdmcli.analyses.lifetable import lifetable
    from mdmcli.analyses.simulate import simulate
    from mdmcli.analyses.testing import test
    from mdmcli.model.errors import DataError, MdmError, UsageError
    from mdmcli.model.result import Result
    from mdmcli.outputs.plots.figure import plot

__all__ = [
    "DataError",
    "MdmError",
    "Result",
    "UsageError",
    "aggregate_solve",
    "case_control",
    "check",
    "estimate",
    "incidence",
    "init",
    "lifetable",
    "partial",
    "plot",
    "simulate",
    "test",
]

_HOMES = {
    **dict.fromkeys(["DataError", "MdmError", "UsageError"], "model.errors"),
    "Result": "model.result",
    "aggregate_solve": "analyses.aggregate",
    "init": "analyses.check",
    "partial": "analyses.estimate",
    "plot": "outputs.plots.figure",
    "test": "analyses.testing",
}


def __getattr__(name: str) -> Any:
    """Imports on first use, so that `mdmcli --help` loads no numerical library."""
    if name not in __all__:
        raise AttributeError(f"module 'mdmcli' has no attribute {name!r}")
    return getattr(import_module(f"mdmcli.{_HOMES.get(name, f'analyses.{name}')}"), name)
