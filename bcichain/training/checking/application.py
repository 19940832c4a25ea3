"""What P3Speller and StimulusPresentation demand of their parameters."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from functools import partial

from bcichain.errors import listing, quoted
from bcichain.filters.selector.paradigm import COPY_MODE, SELECTOR_DEFAULTS, Menu, Paradigm, read_paradigm
from bcichain.parameters import Parameter, Parameters
from bcichain.training.checking.findings import Findings

_RANGES = {
    "NumberOfSequences": (1, math.inf),
    "InterpretMode": (0, 2),
    "DisplayResults": (0, 1),
    "AccumulateEvidence": (0, 1),
    "MinimumEvidence": (0, math.inf),
}
_DURATIONS = (
    *("PreRunDuration", "PostRunDuration", "PreSequenceDuration", "PostSequenceDuration"),
    *("StimulusDuration", "ISIMinDuration", "ISIMaxDuration"),
)
_STOCK_FLASH = {"StimulusDuration": "40ms", "ISIMinDuration": "80ms"}
_COMMAND = re.compile(r"<([A-Za-z]+)\s*([^>]*)>?")
_COMMANDS = ("BS", "DW", "UNDO", "END", "SLEEP", "PAUSE", "GOTO", "GTO", "BACK", "BK", "SAVE", "RETR")
_LONGEST_EPOCH_MS = 5000


def check_application(parameters: Parameters, header: Parameters, findings: Findings) -> None:
    """`header` holds the parameters of the run, which did take place with them."""
    known = SELECTOR_DEFAULTS.layered(parameters)
    checks: list[Callable[[Findings], None]] = [
        *(partial(_check_range, known, name) for name in _RANGES),
        *(partial(_check_duration, parameters, name, header) for name in _DURATIONS),
        *(partial(each, parameters) for each in (_check_epoch_fits, _check_intervals, _check_sequences)),
        partial(_check_targets, parameters, known),
    ]
    for check in checks:
        with findings.step():
            check(findings)


def _check_range(parameters: Parameters, name: str, findings: Findings) -> None:
    given, (low, high) = parameters[name], _RANGES[name]
    if not low <= given.number() <= high:
        bounds = f"at least {low}" if high == math.inf else f"from {low} to {high}"
        findings.error(f"{given.describe()}, which BCI2000 refuses. It must be {bounds}.", given)


def _whole_blocks(duration: Parameter) -> int:
    """BCI2000 rounds the application's durations down."""
    return math.floor(min(duration.in_blocks(), 1e12) + 1e-9)


def _block_ms(parameters: Parameters) -> float:
    return 1000 * parameters.block_size / parameters.sampling_rate


def _check_duration(parameters: Parameters, name: str, header: Parameters, findings: Findings) -> None:
    if (given := parameters.get(name)) is None or not given.values:
        return
    block, blocks = _block_ms(parameters), _whole_blocks(given)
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


def _check_epoch_fits(parameters: Parameters, findings: Findings) -> None:
    """The last epoch of a letter has to end before the next letter begins."""
    if "EpochLength" not in parameters:
        return
    length, block = parameters["EpochLength"], _block_ms(parameters)
    if any("EpochLength" in error for error in findings.errors if error.startswith(f"{length.origin}:")):
        return
    milliseconds = length.in_blocks() * block
    unit = "" if length.value.endswith("s") else " A number without a unit counts blocks."
    classifies = "InterpretMode" not in parameters or parameters["InterpretMode"].number() != 0
    if classifies and "PostSequenceDuration" in parameters:
        timing = Parameters(_STOCK_FLASH).layered(parameters)
        room = sum(_whole_blocks(timing[name]) for name in (*_STOCK_FLASH, "PostSequenceDuration"))
        if length.in_blocks() > room + 1e-9:
            findings.error(
                f"EpochLength is {milliseconds:g} ms, but StimulusDuration, ISIMinDuration and "
                f"PostSequenceDuration come to {room * block:g} ms in whole blocks, which BCI2000 "
                f"refuses.{unit}\nLengthen PostSequenceDuration by "
                f"{math.ceil(length.in_blocks() - room) * block:g} ms, or shorten the epoch.",
                length,
            )
            return
    if unit and milliseconds > _LONGEST_EPOCH_MS:
        findings.warning(f"{length.describe()}, or {milliseconds:g} ms.{unit} Write it like 800ms.", length)


def _check_intervals(parameters: Parameters, findings: Findings) -> None:
    shortest, longest = parameters.get("ISIMinDuration"), parameters.get("ISIMaxDuration")
    if shortest is not None and longest is not None and _whole_blocks(longest) < _whole_blocks(shortest):
        findings.warning(
            f"{longest.describe()}, below ISIMinDuration, so pauses will be shorter than that. Raise it.",
            longest,
        )


def _check_sequences(parameters: Parameters, findings: Findings) -> None:
    if "InterpretMode" in parameters and parameters["InterpretMode"].number() == 0:
        findings.warning(
            "InterpretMode is 0, so BCI2000 will flash and select nothing. Set it to 1 for free spelling, "
            "or 2 for copy spelling.",
            parameters["InterpretMode"],
        )
    if "NumberOfSequences" not in parameters:
        return
    known = Parameters({"EpochsToAverage": 1, "SingleEpochMode": 0}).layered(parameters)
    average, sequences = known["EpochsToAverage"], known["NumberOfSequences"].number()
    if any("EpochsToAverage" in error or "SingleEpochMode" in error for error in findings.errors):
        return
    if 0 < average.number() < sequences and known["SingleEpochMode"].number() != 1:
        findings.warning(
            f"EpochsToAverage is {average.value} and NumberOfSequences is {sequences:g}, so the later "
            "sequences of each letter are shown and not used. Make the two equal.",
            average,
        )


def _check_targets(parameters: Parameters, known: Parameters, findings: Findings) -> None:
    if (paradigm := read_paradigm(parameters)) is None:
        findings.warning("There is neither TargetDefinitions nor Stimuli, so the speller is not checked.")
    elif paradigm.is_speller:
        _check_speller(paradigm, known, findings)
    else:
        _check_stimuli(paradigm.menus[0], known, findings)


def _check_speller(paradigm: Paradigm, known: Parameters, findings: Findings) -> None:
    definitions, first, count = known["TargetDefinitions"], known["FirstActiveMenu"], len(paradigm.menus)
    sizes = listing(f"{menu.rows} x {menu.columns}" for menu in paradigm.menus)
    findings.facts["Speller"] = f"{sizes}, NumberOfSequences {known['NumberOfSequences']}"
    for entry in dict.fromkeys(entry for menu in paradigm.menus for entry in menu.entries):
        for name, argument in _COMMAND.findall(entry):
            if name.upper() not in _COMMANDS:
                findings.warning(
                    f"TargetDefinitions has {quoted(entry)}, which is no speller command. They are "
                    f"{listing(_COMMANDS)}.",
                    definitions,
                )
            elif name.upper() in ("GOTO", "GTO") and not _is_menu(argument, count):
                findings.error(
                    f"TargetDefinitions has {quoted(entry)}, but the menus are 1 to {count}. Correct it.",
                    definitions,
                )
    if not 1 <= first.integer() <= count:
        findings.error(
            f"{first.describe()}, but TargetDefinitions has the menus 1 to {count}. Correct it.", first
        )
    elif known["InterpretMode"].number() == COPY_MODE:
        _check_copy_text(paradigm.menus[first.integer() - 1], known, findings)


def _is_menu(argument: str, count: int) -> bool:
    number = re.match(r"\+?[0-9]{1,9}", argument)
    return number is not None and 1 <= int(number[0]) <= count


def _check_copy_text(menu: Menu, known: Parameters, findings: Findings) -> None:
    for text in (known["TextToSpell"], known["TextResult"]):
        if menu.spell(text.value) is None:
            lacking = [symbol for symbol in dict.fromkeys(text.value) if symbol not in menu.entries]
            findings.error(
                f"{text.describe()}, but no target enters {listing(map(quoted, lacking))}, which BCI2000 "
                "refuses in copy mode. Change the text, or TargetDefinitions.",
                text,
            )
    wanted, done = known["TextToSpell"], known["TextResult"]
    if not wanted.value or (done.value and len(done.value) >= len(wanted.value)):
        findings.warning(
            "InterpretMode is copy spelling, but no letter is left to copy, so the run will end at once. "
            "Set TextToSpell, and empty TextResult.",
            wanted,
        )


def _check_stimuli(menu: Menu, known: Parameters, findings: Findings) -> None:
    findings.facts["Stimuli"] = str(len(menu))
    mode = known["InterpretMode"].number()
    is_listed = "SequenceType" in known and known["SequenceType"].number() == 0
    for name in ["ToBeCopied"] * (mode == COPY_MODE) + ["Sequence"] * (is_listed and "Sequence" in known):
        codes = known[name]
        for index in range(len(codes.values)):
            if not 1 <= (code := codes.number(index)) <= len(menu):
                note = findings.error if code < 1 or name == "ToBeCopied" else findings.warning
                note(
                    f"{codes.describe(index)}, but Stimuli has the codes 1 to {len(menu)}. Correct it.", codes
                )
                break
    messages = {
        "PreSequenceDuration": ("FocusOn", mode == COPY_MODE),
        "PostSequenceDuration": ("Result", mode != 0 and known["DisplayResults"].number() == 1),
    }
    for pause, (message, is_shown) in messages.items():
        has_own_duration = message in known and "StimulusDuration" in (known[message].row_labels or ())
        if has_own_duration or not (is_shown and pause in known and "StimulusDuration" in known):
            continue
        if _whole_blocks(known[pause]) < 2 * _whole_blocks(known["StimulusDuration"]):
            findings.error(
                f"{known[pause].describe()}, but BCI2000 wants twice StimulusDuration for the {message} "
                "message. Lengthen it.",
                known[pause],
            )
