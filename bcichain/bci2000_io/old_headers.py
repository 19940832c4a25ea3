"""A recording's parameters under today's names, whichever BCI2000 wrote it."""

from __future__ import annotations

from bcichain.bci2000_io.recording import Recording
from bcichain.parameters import Parameters
from bcichain.parameters.old_versions import is_version1, todays_parameters


def header_of(recording: Recording) -> Parameters:
    """A recording's parameters, under today's names. Version 1 began an epoch with each `StimulusCode`."""
    header = todays_parameters(recording.parameters)
    if is_version1(header) and "StimulusBegin" not in recording.states:
        return Parameters({"OnsetExpression": "StimulusCode>0"}).layered(header)
    return header
