"""The functions of the methods and the quantities, each imported only when it runs.

Start-up is most of a small job's time, and a call needs one method and one quantity.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from mdmcli.analyses.common.reading.files import Files
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.request import Data
from mdmcli.model.messages.notes import Notes
from mdmcli.model.result import Result

if TYPE_CHECKING:
    from mdmcli.analyses.regress import Options
    from mdmcli.analyses.regress.fitting.models import Models


def cox_models(files: Files, events: Data | Table, options: Options, notes: Notes) -> Models:
    from mdmcli.analyses.regress.methods.cox import cox_models

    return cox_models(files, events, options, notes)


def fine_gray_models(files: Files, events: Data | Table, options: Options, notes: Notes) -> Models:
    from mdmcli.analyses.regress.methods.fine_gray import fine_gray_models

    return fine_gray_models(files, events, options, notes)


def poisson_models(files: Files, events: Data | Table, options: Options, notes: Notes) -> Models:
    from mdmcli.analyses.regress.methods.poisson import poisson_models

    return poisson_models(files, events, options, notes)


def parametric_models(files: Files, events: Data | Table, options: Options, notes: Notes) -> Models:
    from mdmcli.analyses.regress.methods.parametric import parametric_models

    return parametric_models(files, events, options, notes)


def coefficients(files: Files, events: Data, options: Options, notes: Notes) -> Result:
    if options.formula.subgroups:
        from mdmcli.analyses.regress.tables.subgroups import subgroups

        return subgroups(files, events, options, notes)
    from mdmcli.analyses.regress.tables.coefficients import coefficients

    return coefficients(files, events, options, notes)


def cumulative_coefficients(files: Files, events: Data, options: Options, notes: Notes) -> Result:
    from mdmcli.analyses.regress.methods.additive import cumulative_coefficients

    return cumulative_coefficients(files, events, options, notes)


def effects(files: Files, events: Data, options: Options, notes: Notes) -> Result:
    from mdmcli.analyses.regress.tables.effects import effects

    return effects(files, events, options, notes)


def effect_tests(files: Files, events: Data, options: Options, notes: Notes) -> Result:
    from mdmcli.analyses.regress.tables.tests import effect_tests

    return effect_tests(files, events, options, notes)


def proportionality_tests(files: Files, events: Data, options: Options, notes: Notes) -> Result:
    from mdmcli.analyses.regress.tables.tests import proportionality_tests

    return proportionality_tests(files, events, options, notes)


def comparison(files: Files, events: Data, options: Options, notes: Notes) -> Result:
    from mdmcli.analyses.regress.tables.comparison import comparison

    return comparison(files, events, options, notes)


def predictions(files: Files, events: Data, options: Options, notes: Notes) -> Result:
    from mdmcli.analyses.regress.curves.predictions import predictions

    return predictions(files, events, options, notes)


def rates(files: Files, events: Data, options: Options, notes: Notes) -> Result:
    from mdmcli.analyses.regress.curves.rates import rates

    return rates(files, events, options, notes)
