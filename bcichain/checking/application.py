"""What P3Speller and StimulusPresentation demand of their parameters."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection
from functools import partial

from bcichain.checking.findings import Findings
from bcichain.checking.ranges import is_within
from bcichain.checking.stimuli import check_stimuli
from bcichain.checking.timing import DURATIONS, check_duration, check_epoch_fits, check_intervals
from bcichain.errors import listing, quoted, suggest
from bcichain.parameters import Parameters
from bcichain.selector.paradigm import COPY_MODE, SELECTOR_DEFAULTS, Menu, Paradigm, read_paradigm

_RANGES = {
    "NumberOfSequences": (1, math.inf),
    "InterpretMode": (0, 2),
    "DisplayResults": (0, 1),
    "AccumulateEvidence": (0, 1),
    "MinimumEvidence": (0, math.inf),
}
EXPRESSIONS = ("EarlyOffsetExpression", "PhotoDiodePatchExpression")
_SINCE_2013 = ("SingleEpochMode", "AccumulateEvidence", "MinimumEvidence")
_COMMAND = re.compile(r"<([A-Za-z]+)\s*([^>]*)>?")
_COMMANDS = ("BS", "DW", "UNDO", "END", "SLEEP", "PAUSE", "GOTO", "GTO", "BACK", "BK", "SAVE", "RETR")


def check_application(
    parameters: Parameters, header: Parameters, states: Collection[str], findings: Findings
) -> None:
    """`header` holds the parameters of the run, which did take place with them."""
    known, paradigm = SELECTOR_DEFAULTS.layered(parameters), None
    with findings.step():
        if (paradigm := read_paradigm(parameters)) is None:
            findings.warning("There is neither TargetDefinitions nor Stimuli, so the speller is not checked.")
    is_stimuli = paradigm is not None and not paradigm.is_speller
    checks: list[Callable[[Findings], None]] = [
        *(partial(_check_range, known, name) for name in _RANGES),
        *(partial(check_duration, parameters, name, header) for name in DURATIONS),
        partial(check_epoch_fits, parameters, is_stimuli),
        partial(check_intervals, parameters),
        partial(_check_sequences, parameters, is_stimuli and known["SequenceType"].value != "2"),
        partial(_check_expressions, parameters, states),
        partial(_check_version, parameters, header),
    ]
    if paradigm is not None and is_stimuli:
        checks.append(partial(check_stimuli, paradigm.menus[0], parameters))
    elif paradigm is not None:
        checks.append(partial(_check_speller, paradigm, known))
    for check in checks:
        with findings.step():
            check(findings)


def _check_range(parameters: Parameters, name: str, findings: Findings) -> None:
    is_within(parameters[name], 0, parameters[name].number(), _RANGES[name], findings)


def _check_expressions(parameters: Parameters, states: Collection[str], findings: Findings) -> None:
    has_patch = "PhotoDiodePatch" in parameters and parameters["PhotoDiodePatch"].value != "0"
    existing = {state.lower() for state in states}
    for name in EXPRESSIONS[: 1 + has_patch]:
        if (given := parameters.get(name)) is None:
            continue
        missing = [state for state in given.expression().inputs if state.lower() not in existing]
        if missing and states:
            findings.error(
                f"{given.describe()}, but there is no state {missing[0]}, which BCI2000 refuses."
                f"{suggest(missing[0], states)}",
                given,
            )


def _check_version(parameters: Parameters, header: Parameters, findings: Findings) -> None:
    """The Operator drops a name that no module has declared, without a word."""
    version = header.get("ApplicationVersion") or header.get("SignalProcessingVersion")
    number = re.match(r"[0-9]\.[0-9]", str(version or ""))
    if number is None or float(number[0]) >= 3.1:
        return
    unknown = [n for n in _SINCE_2013 if n in parameters and n not in header and parameters[n].number()]
    if unknown:
        findings.warning(
            f"the run was recorded with BCI2000 {number[0]}, which has no {listing(unknown)}. Its Operator "
            "drops such a line without a word, and keeps the others. Update BCI2000, or do without them.",
            parameters[unknown[0]],
        )


def _check_sequences(parameters: Parameters, counts_trials: bool, findings: Findings) -> None:
    if "InterpretMode" in parameters and parameters["InterpretMode"].number() == 0:
        findings.warning(
            "InterpretMode is 0, so BCI2000 will flash and select nothing. Set it to 1 for free spelling, "
            "or 2 for copy spelling.",
            parameters["InterpretMode"],
        )
    if counts_trials or "NumberOfSequences" not in parameters:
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
