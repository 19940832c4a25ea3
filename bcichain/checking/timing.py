"""What BCI2000's stimulus applications demand of their durations."""

from __future__ import annotations

import math

from bcichain.checking.findings import Findings
from bcichain.parameters import Parameter, Parameters

DURATIONS = (
    *("PreRunDuration", "PostRunDuration", "PreSequenceDuration", "PostSequenceDuration"),
    *("StimulusDuration", "ISIMinDuration", "ISIMaxDuration"),
)
_STOCK_FLASH = {"StimulusDuration": "40ms", "ISIMinDuration": "80ms"}
_LONGEST_EPOCH_MS = 5000


def whole_blocks(duration: Parameter, index: int = 0) -> int:
    """BCI2000 rounds the application's durations down."""
    return math.floor(min(duration.in_blocks(index), 1e12))


def _block_ms(parameters: Parameters) -> float:
    return 1000 * parameters.block_size / parameters.sampling_rate


def check_duration(parameters: Parameters, name: str, header: Parameters, findings: Findings) -> None:
    if (given := parameters.get(name)) is None or not given.values:
        return
    block, blocks = _block_ms(parameters), whole_blocks(given)
    was_run = (
        name in header and header[name].origin == given.origin and header.block_size == parameters.block_size
    )
    if blocks < 0:
        findings.error(f"{given.describe()}, which BCI2000 refuses. It must be at least 0.", given)
    elif was_run:
        return
    elif blocks == 0 and name in ("PreRunDuration", "StimulusDuration"):
        outcome = "which BCI2000 refuses" if name == "PreRunDuration" else "so no flash would start an epoch"
        findings.error(
            f"{given.describe()}, less than a block of {block:g} ms, {outcome}. Lengthen it, or lower "
            "SampleBlockSize.",
            given,
        )
    elif name.startswith(("Stimulus", "ISI")) and (given.in_blocks() - blocks) * block > 1:
        findings.warning(
            f"{given.describe()}, but BCI2000 counts whole blocks of {block:g} ms, so it will be "
            f"{blocks * block:g} ms.",
            given,
        )


def check_epoch_fits(parameters: Parameters, is_stimuli: bool, findings: Findings) -> None:
    """The last epoch of a letter has to end before the next letter begins.

    StimulusPresentation, while it displays results, does not count the last flash towards that time.
    """
    if "EpochLength" not in parameters:
        return
    length, block = parameters["EpochLength"], _block_ms(parameters)
    if findings.has_error_about(length):
        return
    milliseconds = length.in_blocks() * block
    unit = "" if length.value.endswith("s") else " A number without a unit counts blocks."
    classifies = "InterpretMode" not in parameters or parameters["InterpretMode"].number() != 0
    if classifies and "PostSequenceDuration" in parameters:
        timing = Parameters(_STOCK_FLASH).layered(parameters)
        parts, names = [*_STOCK_FLASH], "StimulusDuration, ISIMinDuration and PostSequenceDuration come"
        if is_stimuli and ("DisplayResults" not in parameters or parameters["DisplayResults"].number() == 1):
            parts, names = [], "with DisplayResults only PostSequenceDuration counts here, and it comes"
        room = sum(whole_blocks(timing[name]) for name in (*parts, "PostSequenceDuration"))
        if length.in_blocks() > room:
            findings.error(
                f"EpochLength is {milliseconds:g} ms, but {names} to {room * block:g} ms in whole blocks, "
                f"which BCI2000 refuses.{unit}\nLengthen PostSequenceDuration by "
                f"{math.ceil(length.in_blocks() - room) * block:g} ms, or shorten the epoch.",
                length,
            )
            return
    if unit and milliseconds > _LONGEST_EPOCH_MS:
        findings.warning(f"{length.describe()}, or {milliseconds:g} ms.{unit} Write it like 800ms.", length)


def check_intervals(parameters: Parameters, findings: Findings) -> None:
    shortest, longest = parameters.get("ISIMinDuration"), parameters.get("ISIMaxDuration")
    if shortest is not None and longest is not None and whole_blocks(longest) < whole_blocks(shortest):
        findings.warning(
            f"{longest.describe()}, below ISIMinDuration, so pauses will be shorter than that. Raise it.",
            longest,
        )
