"""What StimulusPresentation refuses, and what it loads but cannot do."""

from __future__ import annotations

from collections import Counter

from bcichain.checking.findings import Findings
from bcichain.checking.timing import whole_blocks
from bcichain.errors import listing
from bcichain.parameters import Parameters
from bcichain.playback.first_release import misplaced_sequences
from bcichain.selector.paradigm import COPY_MODE, SELECTOR_DEFAULTS, Menu

STIMULUS_NAMES = ("Sequence", "FocusOn", "Result")
_LISTED, _RANDOM, _AS_SPELLER = range(3)


def check_stimuli(menu: Menu, parameters: Parameters, findings: Findings) -> None:
    findings.facts["Stimuli"] = str(len(menu))
    known = SELECTOR_DEFAULTS.layered(
        {"EpochsToAverage": 1, "SingleEpochMode": 0, "ProgressBar": 0}, parameters
    )
    kind, mode = known["SequenceType"].number(), known["InterpretMode"].number()
    if kind == _AS_SPELLER and known["ProgressBar"].number():
        findings.error("BCI2000 refuses ProgressBar with SequenceType 2. Set it to 0.", known["ProgressBar"])
    flashes = None
    if kind in (_LISTED, _RANDOM) and "Sequence" in known:
        flashes = _read_sequence(known, len(menu), findings)
    if mode == COPY_MODE:
        _check_copied(known, len(menu), flashes, findings)
    _check_messages(known, findings)
    if mode and not any(misplaced_sequences(parameters)):  # that warning says more
        _check_evidence(known, findings)
        if flashes and "MUD" not in known:  # version 1 counted its trials otherwise
            _check_averages(known, flashes, findings)


def _read_sequence(known: Parameters, stimuli: int, findings: Findings) -> dict[int, int]:
    """How often a sequence shows each stimulus code."""
    sequence, is_listed = known["Sequence"], known["SequenceType"].number() == _LISTED
    numbers = [int(number) for number in sequence.numbers().ravel()]
    if wrong := [index for index, number in enumerate(numbers) if number < is_listed]:
        meaning = "stimulus codes from 1" if is_listed else "how often each stimulus is shown"
        findings.error(f"{sequence.describe(wrong[0])}, which BCI2000 refuses. It lists {meaning}.", sequence)
        return {}
    flashes = Counter(numbers) if is_listed else {code: n for code, n in enumerate(numbers, 1) if n}
    if not flashes:
        findings.error("Sequence shows no stimulus, so the run will end at once. Fill it in.", sequence)
    elif max(flashes) > stimuli:
        findings.warning(
            f"Sequence shows the code {max(flashes)}, but Stimuli has the codes 1 to {stimuli}. Correct it.",
            sequence,
        )
    return flashes


def _check_copied(
    known: Parameters, stimuli: int, flashes: dict[int, int] | None, findings: Findings
) -> None:
    codes = known["ToBeCopied"]
    if not codes.values and codes.origin:
        findings.warning("ToBeCopied is empty, so in copy mode the run will end at once. Fill it in.", codes)
    for index in range(len(codes.values)):
        if not 1 <= (code := codes.number(index)) <= stimuli:
            problem = f"Stimuli has the codes 1 to {stimuli}"
        elif flashes and code not in flashes:
            problem = "Sequence never shows that stimulus"
        else:
            continue
        findings.error(f"{codes.describe(index)}, but {problem}. Correct it.", codes)
        return


def _check_messages(known: Parameters, findings: Findings) -> None:
    """A pause holds a message and then a stimulus, each for the message's duration."""
    mode = known["InterpretMode"].number()
    messages = {
        "PreSequenceDuration": ("FocusOn", mode == COPY_MODE),
        "PostSequenceDuration": ("Result", mode != 0 and known["DisplayResults"].number() == 1),
    }
    for pause, (message, is_shown) in messages.items():
        rows = [label.lower() for label in known[message].row_labels or ()] if message in known else []
        if not is_shown or pause not in known:
            continue
        if "stimulusduration" in rows and known[message].values:
            blocks = whole_blocks(known[message], rows.index("stimulusduration") * known[message].shape[1])
        else:
            blocks = whole_blocks(known.get("StimulusDuration") or known[pause].with_value(0))
        if whole_blocks(known[pause]) < 2 * blocks:
            findings.error(
                f"{known[pause].describe()}, but BCI2000 wants twice StimulusDuration for the {message} "
                "message. Lengthen it.",
                known[pause],
            )


def _check_evidence(known: Parameters, findings: Findings) -> None:
    is_stopping = known["AccumulateEvidence"].number() and known["MinimumEvidence"].number() > 0
    if (
        is_stopping
        and known["InterpretMode"].number() == COPY_MODE
        and len({*known["ToBeCopied"].values}) > 1
    ):
        findings.warning(
            "in copy mode StimulusPresentation goes on to the next of ToBeCopied whether or not it has "
            "selected, so AccumulateEvidence adds up the evidence for different targets. Set it and "
            "MinimumEvidence to 0, or use free mode.",
            known["AccumulateEvidence"],
        )


def _check_averages(known: Parameters, flashes: dict[int, int], findings: Findings) -> None:
    """Each sequence is a trial, while P3TemporalFilter takes NumberOfSequences for the flashes of one."""
    average, sequences = known["EpochsToAverage"].integer(), known["NumberOfSequences"].integer()
    counts = sorted({*flashes.values()})
    if not 1 <= average <= sequences:
        return  # the filter has refused that
    start = f"with SequenceType {known['SequenceType']} each sequence is a trial, with {listing(counts)} "
    start += f"flash{'es' * (counts != [1])} of a stimulus"
    if known["SingleEpochMode"].number() == 1:
        if average not in (1, *counts) and not known["AccumulateEvidence"].number():
            findings.warning(
                f"{start}. SingleEpochMode gives each trial a result, from those flashes and not from "
                f"the {average} of EpochsToAverage. Set the flashes for a selection in Sequence.",
                known["SingleEpochMode"],
            )
        return
    is_one_average = len(counts) == 1 and average == sequences and not sequences % counts[0]
    is_one_target = known["InterpretMode"].number() != COPY_MODE or len({*known["ToBeCopied"].values}) < 2
    if any(count % sequences for count in counts) and not (is_one_average and is_one_target):
        findings.warning(
            f"{start}. But a stimulus gets one score in {sequences} flashes, the NumberOfSequences, so "
            "trials lack scores or share them. Set SingleEpochMode and EpochsToAverage to 1.",
            known["NumberOfSequences"],
        )
    elif average < sequences:
        findings.warning(
            f"EpochsToAverage is {average} and NumberOfSequences is {sequences}, so the later flashes of "
            "each trial are shown and not used. Make the two equal.",
            known["EpochsToAverage"],
        )
