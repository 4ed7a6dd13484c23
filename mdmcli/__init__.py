"""Multi-state and multiple-decrement estimation.

The public API is in docs/api.md; all else is private. docs/architecture.md is the map of the code.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "2.0.0"

COMMANDS = {
    "init": "Draft a spec from a data file.",
    "check": "List every problem in a data file.",
    "describe": "Describe the people: the first table of a paper.",
    "estimate": "Estimate curves from complete histories.",
    "partial": "Estimate curves with some causes eliminated.",
    "test": "Test groups, transitions or a known rate.",
    "regress": "Adjust for covariates: Cox and other regressions.",
    "panel": "Fit intensities to states seen only at visits.",
    "lifetable": "Build a life table from rates or counts.",
    "forecast": "Forecast death rates and life expectancy.",
    "fertility": "Find fertility rates from counts or birth histories.",
    "project": "Project a population by sex, age and state.",
    "aggregate-solve": "Find intensities from moves without exposures.",
    "incidence": "Estimate when only the total at risk is known.",
    "case-control": "Compare exposures from cases and controls.",
    "simulate": "Draw random histories from rates.",
}
"""The first line of each one's help. Its function is in the module of its name in `analyses`."""

if TYPE_CHECKING:  # for editors and mypy, which cannot follow `__getattr__`
    from mdmcli.analyses.aggregate_solve import aggregate_solve as aggregate_solve
    from mdmcli.analyses.case_control import case_control as case_control
    from mdmcli.analyses.check import check as check
    from mdmcli.analyses.describe import describe as describe
    from mdmcli.analyses.estimate import estimate as estimate
    from mdmcli.analyses.fertility import fertility as fertility
    from mdmcli.analyses.forecast import forecast as forecast
    from mdmcli.analyses.incidence import incidence as incidence
    from mdmcli.analyses.init import init as init
    from mdmcli.analyses.lifetable import lifetable as lifetable
    from mdmcli.analyses.panel import panel as panel
    from mdmcli.analyses.partial import partial as partial
    from mdmcli.analyses.project import project as project
    from mdmcli.analyses.regress import regress as regress
    from mdmcli.analyses.simulate import simulate as simulate
    from mdmcli.analyses.test import test as test
    from mdmcli.model.messages.errors import DataError as DataError
    from mdmcli.model.messages.errors import MdmError as MdmError
    from mdmcli.model.messages.errors import UsageError as UsageError
    from mdmcli.model.result import Result as Result
    from mdmcli.outputs.plots.figure import figure as figure
    from mdmcli.outputs.plots.figure import plot as plot
else:
    _FUNCTIONS = [name.replace("-", "_") for name in COMMANDS]
    _HOMES = {name: f"mdmcli.analyses.{name}" for name in _FUNCTIONS} | {
        "DataError": "mdmcli.model.messages.errors",
        "MdmError": "mdmcli.model.messages.errors",
        "UsageError": "mdmcli.model.messages.errors",
        "Result": "mdmcli.model.result",
        "figure": "mdmcli.outputs.plots.figure",
        "plot": "mdmcli.outputs.plots.figure",
    }
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> Any:
        """Imports on first use, so that `mdmcli --help` loads no numerical library."""
        if name not in _HOMES:
            raise AttributeError(f"module 'mdmcli' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)
