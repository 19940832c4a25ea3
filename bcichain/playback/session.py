"""What a chain carries from one run of a session into the next."""

from __future__ import annotations

import re

import numpy as np

from bcichain.bci2000_io import Recording
from bcichain.errors import warn
from bcichain.filters.chain import Chain
from bcichain.parameters import Parameter, Parameters
from bcichain.playback.settings import Settings
from bcichain.playback.streaming import configure_for, source_properties

_LEARNT = ("NormalizerOffsets", "NormalizerGains")
_RUN_IN_NAME = re.compile(r"R([0-9]{1,9})(?:\.part[0-9]+)?\.dat\Z", re.IGNORECASE)
_STORED_DIGITS = 6
"""Of a value that BCI2000's Normalizer has learnt."""
_AGREEMENT = 0.01
"""A file of whole numbers lacks the fractions that the live chain saw, so learnt values differ a little."""


class Session:
    """Gives each of some consecutive runs its chain, as the Operator would have left it."""

    def __init__(self) -> None:
        self.is_resumed = False
        """Whether the latest run followed the one before without a Set Config."""
        self._chain: Chain | None = None
        self._header = self._parameters = Parameters()
        self._run = 0

    def chain_for(self, recording: Recording, settings: Settings) -> Chain:
        """Return the configured chain for the next run. It must be run to its end."""
        chain, parameters = self._chain, settings.parameters
        is_first = chain is None or chain.names != settings.chain.names
        if chain is None or is_first:
            chain, self.is_resumed = settings.chain, False
        else:
            self.is_resumed = self._follows(chain, recording, parameters)
            parameters = parameters.layered(self._carried(chain, recording, parameters))
        if self.is_resumed:
            chain.parameters = chain.defaults().layered(parameters)
        else:
            configure_for(recording, parameters, chain)
        if is_first and _lacks_earlier_run(recording, chain):
            warn(
                f"{recording.name}: seems to be a later run of its session. Unless Set Config was pressed "
                "before it, the live Normalizer still held the run before, and a replay of this run alone "
                "parts from the live control signal. Replay the runs in order, with --one-session."
            )
        self._chain, self._header, self._parameters = chain, recording.parameters, settings.parameters
        self._run = _named_run(recording) or (_stated_run(recording) or 0) + self.is_resumed
        return chain

    def _follows(self, chain: Chain, recording: Recording, parameters: Parameters) -> bool:
        """Only Set Config changes a parameter, other than the seed and those that the filters have learnt."""
        names = {*parameters, *self._parameters} - {*chain.learnt, "RandomSeed"}
        read = [name for name in names if chain.reads(name) or name == "TargetDefinitions"]
        if _marks_set_config(recording) and (_stated_run(recording) or 0) > self._run:
            return False
        return chain.properties[0] == source_properties(recording, parameters) and all(
            _values(parameters, name) == _values(self._parameters, name) for name in read
        )

    def _carried(self, chain: Chain, recording: Recording, parameters: Parameters) -> list[Parameter]:
        """What the filters have learnt. A replay as recorded must have learnt what the next header holds."""
        learnt = chain.learnt.stored()
        read = [name for name in self._parameters if chain.reads(name)]
        is_as_recorded = all(_values(self._parameters, name) == _values(self._header, name) for name in read)
        if is_as_recorded and not all(_agree(own, parameters.get(own.name, own)) for own in learnt):
            warn(
                f"{recording.name}: does not start from what the run before had learnt, so it starts afresh "
                "from its own header. Check that the runs are of one session, in order, and that none is "
                "missing."
            )
            self.is_resumed = False
            return []
        return learnt


def _values(parameters: Parameters, name: str) -> object:
    return parameters[name].values if name in parameters else None


def _agree(ours: Parameter, theirs: Parameter) -> bool:
    if ours.name not in _LEARNT:
        return True
    return ours.shape == theirs.shape and np.allclose(ours.numbers(), theirs.numbers(), _AGREEMENT, 1e-6)


def _marks_set_config(recording: Recording) -> bool:
    """In BCI2000 3.6, which has `FilePart`, `SubjectRun` lags one run behind unless Set Config came first."""
    return "FilePart" in recording.states


def _stated_run(recording: Recording) -> int | None:
    text = recording.parameters["SubjectRun"].value if "SubjectRun" in recording.parameters else ""
    return int(text[:9]) if text.isdecimal() else None


def _named_run(recording: Recording) -> int | None:
    return int(match[1]) if (match := _RUN_IN_NAME.search(recording.name)) else None


def _lacks_earlier_run(recording: Recording, chain: Chain) -> bool:
    """Whether an adaptive Normalizer starts from its header, which seems to follow on another run."""
    header = recording.parameters
    if "Normalizer" not in chain.names or not chain.parameters["Adaptation"].numbers().any():
        return False
    if any(_values(chain.parameters, name) != _values(header, name) for name in _LEARNT):
        return False
    if (named := _named_run(recording)) and (stated := _stated_run(recording)):
        return named > (stated if _marks_set_config(recording) else 1)
    texts = [text.lower().partition("e")[0] for name in _LEARNT for text in header[name].texts]
    return any(len(re.sub(r"\D", "", text).lstrip("0")) == _STORED_DIGITS for text in texts)
