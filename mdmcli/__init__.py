"""Multi-state and multiple-decrement estimation.

The public API is in docs/api.md; all else is private. docs/architecture.md is the map of the code.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "1.1.0"

if TYPE_CHECKING:
    from mdmcli.analyses.aggregate_solve import aggregate_solve
    from mdmcli.analyses.case_control import case_control
    from mdmcli.analyses.check import check
    from mdmcli.analyses.estimate import estimate
    from mdmcli.analyses.incidence import incidence
    from mdmcli.analyses.init import init
    from mdmcli.analyses.lifetable import lifetable
    from mdmcli.analyses.panel import panel
    from mdmcli.analyses.partial import partial
    from mdmcli.analyses.regress import regress
    from mdmcli.analyses.simulate import simulate
    from mdmcli.analyses.test import test
    from mdmcli.model.errors import DataError, MdmError, UsageError
    from mdmcli.model.result import Result
    from mdmcli.outputs.plots.figure import figure, plot

__all__ = [
    "DataError",
    "MdmError",
    "Result",
    "UsageError",
    "aggregate_solve",
    "case_control",
    "check",
    "estimate",
    "figure",
    "incidence",
    "init",
    "lifetable",
    "panel",
    "partial",
    "plot",
    "regress",
    "simulate",
    "test",
]

_NOT_ANALYSES = {
    "DataError": "mdmcli.model.errors",
    "MdmError": "mdmcli.model.errors",
    "UsageError": "mdmcli.model.errors",
    "Result": "mdmcli.model.result",
    "figure": "mdmcli.outputs.plots.figure",
    "plot": "mdmcli.outputs.plots.figure",
}
"""Where these names live. Every other one is in the module of its own name in `analyses`."""


def __getattr__(name: str) -> Any:
    """Imports on first use, so that `mdmcli --help` loads no numerical library."""
    if name not in __all__:
        raise AttributeError(f"module 'mdmcli' has no attribute {name!r}")
    home = _NOT_ANALYSES.get(name, f"mdmcli.analyses.{name}")
    return getattr(import_module(home), name)
