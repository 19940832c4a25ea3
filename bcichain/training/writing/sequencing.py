"""The parameters that say how many flashes make a selection."""

from __future__ import annotations

import math
from dataclasses import dataclass

from bcichain.errors import ConfigurationError, warn
from bcichain.parameters import Parameter, Parameters
from bcichain.selector.paradigm import SELECTOR_DEFAULTS
from bcichain.training.data.epochs import Epochs
from bcichain.training.evaluation.stopping import Stopping

_EPOCHS, _RESULTS = "Filtering:P3TemporalFilter", "Application:Result Processing"
_PLACES = {
    "NumberOfSequences": ("Application:Sequencing", "sequences before each pause"),
    "EpochsToAverage": (_EPOCHS, "epochs in each average; the classifier is scaled for this number"),
    "SingleEpochMode": (_EPOCHS, "report every epoch instead of averages (boolean)"),
    "AccumulateEvidence": (_RESULTS, "keep the evidence until a selection is made (boolean)"),
    "MinimumEvidence": (_RESULTS, "lead of the best target, as a log-likelihood ratio, that selects it"),
}


@dataclass(frozen=True)
class Sequencing:
    """The `parameters` to write, the `EpochsToAverage` that then holds, and the `samples` of an epoch."""

    parameters: Parameters
    average: int
    samples: int


def plan_sequencing(
    epochs: Epochs, samples: int, *, sequences: int | None, stopping: Stopping | None, is_linear: bool
) -> Sequencing:
    """Write what was asked for or must be mended, and otherwise leave the pace to the lab."""
    run = epochs.runs[epochs.run_indices[0]]
    header = run.parameters or Parameters()
    known = SELECTOR_DEFAULTS.layered({"EpochsToAverage": 1}, header)
    average, shown = known["EpochsToAverage"].integer(), known["NumberOfSequences"].integer()
    names = [name for name in _PLACES if name in header and header[name].origin.startswith("--set")]
    given = {name: header[name].number() for name in names}
    values = dict(given)
    if stopping is not None:
        # Single epochs, undivided: the scale then holds whatever NumberOfSequences is later set to.
        values = {"NumberOfSequences": stopping.sequences, "EpochsToAverage": 1, "SingleEpochMode": 1}
        values |= {"AccumulateEvidence": 1, "MinimumEvidence": stopping.minimum_evidence}
    elif sequences is not None:
        values = {"NumberOfSequences": sequences, "EpochsToAverage": sequences, "SingleEpochMode": 1}
        values |= {"AccumulateEvidence": 0, "MinimumEvidence": 0.0}
    elif not 1 <= average <= (shown if "NumberOfSequences" in header else math.inf):
        values["EpochsToAverage"] = max(shown, 1)
        warn(
            f"{run.name}: EpochsToAverage is {average} with {shown} sequences, so BCI2000 would never select "
            f"anything. The new parameters set it to {max(shown, 1)}."
        )
    if stopping is not None or sequences is not None:
        _check_agrees(given, values, "--sequences" if stopping is None else "--target-error")
    elif (minimum := known["MinimumEvidence"].number()) > 0:
        values.setdefault("EpochsToAverage", average)
        if "MinimumEvidence" not in given:
            warn(
                f"{run.name}: MinimumEvidence is {minimum:g}, which with the new classifier means an error "
                f"rate of about {math.exp(-minimum):.1g}. To set it anew, train with --target-error."
            )
    if not is_linear:
        values["SingleEpochMode"] = 1
    _check_pause(header, run.name, 1000 * samples / epochs.sampling_rate)
    written = Parameters(
        Parameter.of(
            name,
            value if name == "MinimumEvidence" else int(value),
            section=_PLACES[name][0],
            comment=_PLACES[name][1],
        )
        for name, value in values.items()
    )
    return Sequencing(written, int(values.get("EpochsToAverage", average)), samples)


def _check_agrees(given: dict[str, float], values: dict[str, float], option: str) -> None:
    for name, value in given.items():
        if values[name] != value:
            raise ConfigurationError(
                f"--set {name}: is {value:g}, but {option} makes it {values[name]:g}. Give one or the other."
            )


def _check_pause(header: Parameters, name: str, epoch_ms: float) -> None:
    parts = ("StimulusDuration", "ISIMinDuration", "PostSequenceDuration")
    if all(part in header for part in parts):
        room = sum(header[part].in_unit("ms") for part in parts)
        if room < epoch_ms - 1:
            warn(
                f"{name}: an epoch takes {epoch_ms:.0f} ms, but {', '.join(parts)} add up to {room:.0f} ms, "
                "which BCI2000 refuses. Lengthen PostSequenceDuration before the session, or shorten the "
                "window."
            )
