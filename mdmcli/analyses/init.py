"""`init`: a draft of a spec."""

from __future__ import annotations

from typing import Unpack

from mdmcli.analyses.common.files import Common, Files
from mdmcli.inputs.drafting.draft import PLACEHOLDER, draft_spec
from mdmcli.inputs.request import Data
from mdmcli.model.notes import Notes


def init(events: Data, **common: Unpack[Common]) -> str:
    """A commented draft of a spec for an event file."""
    files = Files(PLACEHOLDER, common)
    notes = Notes()
    return draft_spec(files.open(events, notes), files.request, notes)
