"""`regress --quantity fit`: how well each of some methods fits, in numbers and in a figure."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from mdmcli.analyses.common.reading.files import Files
from mdmcli.analyses.common.results.tidy import tidy
from mdmcli.analyses.regress.fitting.models import Model, Models, Tables, blank_terms
from mdmcli.estimators.regression.concordance import concordance
from mdmcli.estimators.regression.sample import Sample
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import Floats
from mdmcli.model.calls.choices import forbid
from mdmcli.model.messages.notes import Notes
from mdmcli.model.result import Chart, Result

if TYPE_CHECKING:
    from mdmcli.analyses.regress import Method, Options

_PARTIAL = ("cox", "fine-gray")


def comparison(files: Files, events: Data, options: Options, notes: Notes) -> Result:
    """The result has a row for each transition and method."""
    methods = options.methods
    table = files.open(events, notes) if len(methods) > 1 else events
    tables = Tables(())
    fitted: dict[str, Models] = {}
    for method in methods:
        given = {"strata": options.strata, "reference": options.reference, "shared": options.shared}
        forbid(
            f"--method {method.name}", **{k: v for k, v in given.items() if k not in method.options}
        )
        own = replace(options, method=method, robust=options.robust or method.name == "fine-gray")
        models = fitted[method.name] = own.models(files, table, notes, options.window)
        tables.by = models.by.columns
        for model in models.each(notes):
            if model.whole is None or model.whole.transition == model.transition:
                tables.add(model.group, _row(model, method))

    found = tables.stacked(notes)
    in_order = found.table.group_by(*found.by, "from", "to", maintain_order=True).all()
    table_of_fits = in_order.explode(found.table.columns[len(found.by) + 2 :])
    _note_meanings(options, next(iter(fitted.values())), notes)

    def chart() -> Chart:
        from mdmcli.analyses.regress.curves.fitted import fitted_curves

        return fitted_curves(fitted, options)

    title = "fit of the models" if len(methods) > 1 else options.title
    return Result(table_of_fits, title, chart=chart)


def _row(model: Model, method: Method) -> pl.DataFrame:
    """Transitions that share a baseline have one row, under the first of them."""
    blank_terms(model)
    model = model.whole or model
    found, stays = model.coefficients, model.headcount.stays
    events = float(model.headcount.events.sum())
    log_likelihood = model.log_likelihood if events else np.nan
    is_weighted = method.name == "fine-gray" or (stays is not None and stays.weight is not None)
    deviance = np.nan if is_weighted else -2 * log_likelihood
    values = {
        "events": events,
        "parameters": model.n_parameters,
        "loglik": log_likelihood,
        "aic": deviance + 2 * model.n_parameters,
        "bic": deviance + np.log(max(events, 1)) * model.n_parameters,
        "concordance": np.nan,
    }
    has_order = stays is not None and stays.last_seen is None and method.name != "fine-gray"
    if has_order and found.converged and not found.infinite.any():
        risk = model.design.matrix(model.headcount.rows) @ np.nan_to_num(found.estimate)
        values["concordance"] = _concordance(model, -risk if method.is_of_times else risk)
    labels = model.space.pairs(np.array([model.transition])) | {"method": [method.name]}
    return tidy({}, labels, values)


def _concordance(model: Model, risk: Floats) -> float:
    stays, events = model.headcount.stays, model.headcount.events
    assert stays is not None
    if not events.any() or not model.design.terms:
        return np.nan
    no_terms = np.zeros((len(stays), 0))
    design = stays.strata.index, stays.count, stays.weight
    return concordance(Sample(stays.entry, stays.exit, events > 0, no_terms, *design), risk)


def _note_meanings(options: Options, models: Models, notes: Notes) -> None:
    names = [method.name for method in options.methods]
    notes.legend("The lower the aic or the bic, the better. The bic goes by the number of events.")
    if len(names) > 1 and (partial := [name for name in names if name in _PARTIAL]):
        notes.remark(
            f"The likelihood of {partial[0]} is only of the order of the events. Its loglik, aic "
            "and bic cannot be compared with those of another method."
        )
    if "fine-gray" in names or (models.episodes is not None and models.episodes.weight is not None):
        notes.remark("A weighted likelihood, as Fine and Gray's is too, has no aic or bic.")
