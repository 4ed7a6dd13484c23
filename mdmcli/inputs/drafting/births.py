"""Files for `fertility`: the women's file of a DHS, and tables of births or of their rates."""

from __future__ import annotations

from dataclasses import replace

from mdmcli.inputs.drafting.draft import Draft, Setting
from mdmcli.inputs.drafting.inspection import Inspection
from mdmcli.inputs.drafting.outcomes import named_outcomes
from mdmcli.inputs.drafting.tables import groups_of
from mdmcli.inputs.episodes import dhs
from mdmcli.inputs.published.births import is_table_of_births
from mdmcli.inputs.published.shape import name_columns
from mdmcli.inputs.published.side_by_side import PERIOD
from mdmcli.inputs.published.titles import role_in_title
from mdmcli.model.messages.notes import Notes
from mdmcli.model.space import BIRTHS

_NEEDLESS = "`fertility` reads this file with no spec too."


def draft_births(inspection: Inspection) -> Draft | None:
    """Drafts the spec of such a file, or gives None for any other."""
    table = inspection.table
    if dhs.is_dhs(table):
        settings = []
        for key, value in dhs.keys_of_spec(table).items():
            if isinstance(value, dict):
                settings += [Setting(key, name, entry) for name, entry in value.items()]
            else:
                settings.append(Setting("", key, value))
        shape = f"Each row is a woman of a Demographic and Health Survey. {_NEEDLESS}"
        return Draft(shape, settings, "fertility", {"years": ["3"]})
    is_of_people = inspection.person is not None or named_outcomes(inspection.free)
    if is_of_people or not is_table_of_births(table):
        return None
    named = name_columns(table, replace(inspection.request.spec, space=BIRTHS), Notes())
    roles = named.candidates()
    if "start" not in roles:
        return None
    names = {role: named.table.header[columns[0]] for role, columns in roles.items()}
    used = {named.table.header[column] for columns in roles.values() for column in columns}
    others = [one for one in inspection.free if one.name in set(named.table.header) - used]
    ages = [one for one in inspection.fields if one.name == names["start"]]
    by = [one.name for one in groups_of(ages, others)]
    options = {"by": by + [PERIOD] * (len(named.long.labels(PERIOD)) > 1)}
    in_title = role_in_title(table, of_births=True)
    if not roles.keys() & {"exposure", "rate"} and ("count" in roles or in_title == "count"):
        options["exposures"] = ["WOMEN"]
    settings = [Setting("", "states", ["woman"]), Setting("repeats", "woman", ["birth"])]
    return Draft(
        f"This is a table of fertility by age. {_NEEDLESS}", settings, "fertility", options
    )
