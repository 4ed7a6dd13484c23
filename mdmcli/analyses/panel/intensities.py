"""`panel --quantity intensity`: a table of rates by interval."""

from __future__ import annotations

import numpy as np
import polars as pl

from mdmcli.analyses.common.diagnostics.clusters import usable
from mdmcli.analyses.common.options.profiles import Profile
from mdmcli.analyses.common.results.tidy import Columns, tidy
from mdmcli.analyses.common.size_limits import refuse_long_table
from mdmcli.analyses.panel.diagnostics import are_too_fast
from mdmcli.analyses.panel.models import GroupFit, PanelStudy
from mdmcli.analyses.panel.predictions import note_extrapolation_in_time
from mdmcli.model.arrays import Floats
from mdmcli.model.messages.notes import Notes
from mdmcli.model.result import Chart, Result
from mdmcli.model.times import count_until

_PLOTTED_TIMES = 60


def intensities(study: PanelStudy, notes: Notes) -> Result:
    """The result has a row for each group, profile, interval and transition."""
    options = study.options
    space = study.spec.space
    edges = study.grid if options.is_gompertz and options.breaks is None else study.edges
    n_tables = len(study.visits.groups.keys) * len(study.profiles)
    refuse_long_table(n_tables, len(edges) - 1, space.n_transitions, "--breaks")
    models = study.models(notes)
    study.note_errors(notes)
    times = (edges[:-1] + edges[1:]) / 2
    if options.is_gompertz:
        times = np.where(np.isinf(times), edges[:-1], times)
        where = (
            "its middle"
            if np.isfinite(edges[-1])
            else ("its middle, and an open one that at its start")
        )
        notes.legend(f"Each interval shows the intensity at {where}.")
        note_extrapolation_in_time(study, times[0], times[-1], notes)
    if study.design.terms and not options.profiles:
        notes.remark(
            "The intensities are at the reference levels, and at the mean of each numeric "
            "covariate. Choose other values with --profile, or see the hazard ratios with "
            "--quantity coefficient."
        )

    def table_of(model: GroupFit, profile: Profile) -> pl.DataFrame:
        columns = _columns(study, model, profile, times)
        if profile.name and np.isnan(columns["estimate"]).any():
            text = (
                f"Some intensities for {profile.name} are blank, as they need a coefficient that "
                "the visits cannot determine."
            )
            model.group.notes.warn(text, "no-prediction")
        return tidy({"start": edges[:-1], "end": edges[1:]}, space.pairs(), columns)

    found = study.table_by_profile(models, notes, table_of)

    def chart() -> Chart:
        drawn = found.table
        if options.is_gompertz:
            smooth = np.linspace(edges[0], min(edges[-1], study.grid[-1]), _PLOTTED_TIMES)

            def curve_of(model: GroupFit, profile: Profile) -> pl.DataFrame:
                return tidy(
                    {"time": smooth}, space.pairs(), _columns(study, model, profile, smooth)
                )

            drawn = study.table_by_profile(models, Notes(), curve_of).table
        else:  # an open interval is drawn as far as the visits go
            drawn = drawn.with_columns(pl.col("end").fill_null(max(study.grid[-1], edges[-2])))
        return Chart(
            "lines" if options.is_gompertz else "intervals",
            drawn,
            y_label=options.quantity.axis,
            panels=("from", "to"),
            series=found.by,
            log=True,
            clock=study.clock,
        )

    return Result(found.table, options.title, chart=chart)


def _columns(study: PanelStudy, model: GroupFit, profile: Profile, times: Floats) -> Columns:
    """(times, transitions): an intensity that runs to 0 is 0, so that the table can be used."""
    fit = model.fit
    rows = fit.model.basis(times, np.tile(profile.terms, (len(times), 1))).T
    logs = fit.linear(rows)
    with np.errstate(over="ignore"):
        estimate = np.where(fit.vanishes(rows), 0.0, np.exp(logs.estimate))
    if fit.model.departs(profile.terms):
        estimate[:] = np.nan
    se, df = usable(estimate * logs.se, model.df)
    columns = study.options.confidence.columns(estimate, se, df=df)
    typical = fit.linear(np.eye(fit.model.n_basis)[: fit.model.n_levels])
    too_fast = are_too_fast(typical, model.pairs)[count_until(fit.model.inner_breaks, times)]
    return columns | {"upper": np.where(too_fast, np.nan, columns["upper"])}
