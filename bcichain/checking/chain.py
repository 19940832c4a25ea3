"""Configure each filter, going on past each parameter that it refuses."""

from __future__ import annotations

from collections.abc import Collection

from bcichain.checking.classifier import check_classifier
from bcichain.checking.findings import Findings
from bcichain.errors import BcichainError, collect_warnings, listing, quoted, suggest
from bcichain.filters import Chain, SignalProperties
from bcichain.filters.stock.spatial import FULL, SPARSE
from bcichain.filters.stock.transmission import transmitted_channels
from bcichain.parameters import ParameterError, Parameters


def check_chain(
    chain: Chain,
    parameters: Parameters,
    signal: SignalProperties,
    states: Collection[str],
    findings: Findings,
) -> None:
    """A refused parameter gives way to its default, and faults that only follow from that go unsaid."""
    given = chain.defaults().layered(parameters)
    parameters = given.layered()
    states = [*states, *(state.name for state in chain.declared_states())]
    refused: set[str] = set()
    for step in chain.filters:
        output = None
        if step.name == "TransmissionFilter":
            _check_transmitted(parameters, signal, refused, findings)
        elif step.name == "LinearClassifier":
            rows = parameters["Classifier"].shape[0]
            findings.facts["Classifier"] = f"{rows} row{'s' * (rows != 1)}"
            if not check_classifier(parameters, signal, findings, has_length="epochlength" not in refused):
                return
        elif step.name in ("ModelClassifier", "Decoder") and refused & {"epochlength", "transmitchlist"}:
            return
        with findings.step():
            is_full = step.name == "SpatialFilter" and parameters["SpatialFilterType"].value == str(FULL)
            if not (is_full and "transmitchlist" in refused):
                output = _configure(Chain([step]), parameters, signal, states, refused, findings)
            if step.name == "SpatialFilter" and (output is None or any("spatial" in n for n in refused)):
                output = _meant_outputs(given, signal)
        if output is None:
            return
        signal = output
        if step.name == "TransmissionFilter" and "transmitchlist" not in refused:
            findings.facts["Channels"] = signal.describe_channels()
        elif step.name == "P3TemporalFilter" and "epochlength" not in refused and signal.sampling_rate:
            milliseconds = 1000 * signal.elements / signal.sampling_rate
            findings.facts["Epoch"] = f"{signal.elements} samples, {milliseconds:.0f} ms"


def _check_transmitted(
    parameters: Parameters, signal: SignalProperties, refused: set[str], findings: Findings
) -> None:
    """Name all entries that match no channel at once, and go on without them."""
    wanted = parameters["TransmitChList"]
    entries = [] if wanted.is_auto else " ".join(map(str, wanted.values)).split()
    missing = []
    for entry in dict.fromkeys(entries):
        try:
            with collect_warnings():
                transmitted_channels(wanted.with_value([entry]), signal)
        except ParameterError as error:
            missing += [entry] * ("selects no channel" in error.problem)
    if missing:
        hint = suggest(missing[0], signal.channel_labels) if len(missing) == 1 else ""
        findings.error(
            f"TransmitChList names {listing(map(quoted, missing))}, but the signal has "
            f"{signal.describe_channels()}.{hint}\nBCI2000 leaves out what it does not find, so later "
            "channels move up. Correct it, or retrain on this montage.",
            wanted,
        )
        kept = [entry for entry in entries if entry not in missing]
        parameters.add(wanted.with_value(kept or ["*"]).replace(origin=wanted.origin))
        refused.add("transmitchlist")


def _meant_outputs(parameters: Parameters, signal: SignalProperties) -> SignalProperties:
    """The channels that a spatial filter names, even if it does not fit its input."""
    kind, matrix = parameters["SpatialFilterType"].value, parameters["SpatialFilter"]
    if kind == str(FULL) and matrix.values:
        return signal.with_channels(matrix.row_labels or matrix.shape[0])
    if kind == str(SPARSE) and matrix.values and matrix.shape[1] == 3:
        return signal.with_channels(dict.fromkeys(matrix.texts[1::3]))
    return signal


def _configure(
    alone: Chain,
    parameters: Parameters,
    signal: SignalProperties,
    states: Collection[str] | None,
    refused: set[str],
    findings: Findings,
) -> SignalProperties:
    defaults = alone.defaults()
    while True:
        try:
            return alone.configure(parameters, signal, states)
        except BcichainError as error:
            origin = error.origin if isinstance(error, ParameterError) else ""
            faulty = [p.name for p in parameters.stored() if origin and p.origin == origin]
            if not faulty and states is None:
                raise
            findings.error(str(error))
        if not faulty:
            states = None  # perhaps only a state is missing, which says nothing about the signal
            continue
        name = faulty[0].lower()
        if name.startswith("model"):
            return signal.one_value_a_block(1)
        refused.add(name)
        del parameters[name]
        if name in defaults:
            parameters.add(defaults[name])
        if name.startswith("spatialfilter"):
            parameters["SpatialFilterType"] = 0
        elif name == "epochstoaverage":
            parameters.pop("NumberOfSequences", None)
