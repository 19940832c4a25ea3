"""What to do with a training, judged by the forecast and by every letter that was really spelled."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bcichain.exchange.mne_processing import offline_remark
from bcichain.text import counted
from bcichain.training.diagnosis import WEAK, run_names
from bcichain.training.evaluation.evidence import fit_scale
from bcichain.training.evaluation.forecast import RUN_LETTERS, Outlook
from bcichain.training.evaluation.metrics import Performance, pace
from bcichain.training.evaluation.stopping import Stopping
from bcichain.training.result import Check, TrainingResult

_FADED = 0.5  # A test run with clearly less than this share of the response contradicts the calibration.
_WEAK_AUC = 0.7
_CONTRADICTED = "The test contradicts the calibration: do not rely on these weights yet."
_REMEDY = "Check the electrodes, the labels and that the user attended to the letters, and calibrate again."


@dataclass(frozen=True)
class Verdict:
    """The `lines` of the advice with the main point first, their `tone`, and `warnings` to raise."""

    lines: list[str]
    tone: Literal["good", "warning", "bad"]
    warnings: list[str]


@dataclass(frozen=True)
class _Finding:
    """What some real letters gave. `is_poor` ones are too few right for a green verdict."""

    text: str
    is_poor: bool
    contradicts: bool


def judge(training: TrainingResult) -> Verdict:
    """Weigh all that was measured, and whether it holds for a live session."""
    verdict = _judge_letters(training) if training.epochs.has_letters else _judge_flashes(training)
    if not (doubts := offline_steps(training)):
        return verdict
    warnings = [*verdict.warnings, *(f"{run_names(training.epochs)}: {doubt}" for doubt in doubts)]
    if verdict.tone == "bad":
        return Verdict([*verdict.lines, *doubts], "bad", warnings)
    return Verdict([*doubts, *verdict.lines], "warning", warnings)


def offline_steps(training: TrainingResult) -> list[str]:
    """What the signal went through in other software, if anything, and what follows from that."""
    if not (steps := "; ".join(training.epochs.processing)):
        return []
    rate = f" Loading the parameters sets SamplingRate to {training.epochs.sampling_rate:g} Hz."
    band = " The filter of --bandpass does run live."
    return [offline_remark(steps) + rate * ("resampled" in steps) + band * ("filtered" in steps)]


def _judge_flashes(training: TrainingResult) -> Verdict:
    """Without letters, the AUC is all there is to judge by."""
    areas, test = [training.performance.auc], training.test
    lines = [f"The weights tell targets from the rest with a cross-validated AUC of {areas[0]:.3f}."]
    if test:
        areas.append(test.performance.auc)
        lines.append(f"On the test runs, the AUC is {areas[1]:.3f}.")
    lines.append("These runs have no letters, so nothing is forecast about spelling.")
    if not training.usable:
        return Verdict(
            ["No usable response: these weights score at random. Do not use them.", *lines[1:]], "bad", []
        )
    if test and (faded := list(_faded(training, test))):
        warning = f"{run_names(test.epochs)}: contradicts the calibration. {faded[0].text}"
        return Verdict([_CONTRADICTED, faded[0].text, lines[-1]], "bad", [warning])
    if min(areas) < _WEAK_AUC:
        return Verdict([*lines, f"An AUC under {_WEAK_AUC} is a weak response."], "warning", [])
    return Verdict(lines, "good", [])


def _judge_letters(training: TrainingResult) -> Verdict:
    """Weigh the forecast against the cross-validated letters and the test runs."""
    rule, count = training.stopping, training.sequences or training.best_sequences
    promise = rule.outlook if rule else training.forecast.at(count)
    tested = list(_tested(training, training.test, count)) if training.test else []
    written = [f"The parameters set {counted(count, 'sequence')}."] * (training.sequences is not None)
    if not training.usable:
        headline = "No usable response: these weights would spell at random. Do not use them."
        return Verdict([headline, *(finding.text for finding in tested), *written], "bad", [])
    if training.test and any(finding.contradicts for finding in tested):
        why = [finding.text for finding in tested]
        why += [f"The calibration alone gave a forecast of {promise.expected:.0%} right.", _REMEDY]
        warning = " ".join([f"{run_names(training.test.epochs)}: contradicts the calibration.", *why])
        return Verdict([_CONTRADICTED, *why, *written], "bad", [warning])
    held_out = _counted("Cross-validation", training, training.performance, count)
    doubts = [_missed(rule)] if rule and rule.is_missed else []
    if held_out.contradicts:
        doubts.append(
            f"{held_out.text} That contradicts the forecast, so expect fewer right than it says. Use more "
            "sequences, and record more letters."
        )
    findings = [held_out] * (not rule and not held_out.contradicts) + tested
    lines = [*doubts, *(_with_stopping(training, rule) if rule else _with_fixed_sequences(training))]
    lines += [finding.text for finding in findings]
    if is_weak := promise.expected < WEAK:
        lines.append(f"With under {WEAK:.0%} of letters right, a speller is hard to write with.")
    elif is_weak := any(finding.is_poor for finding in findings):
        lines.append("That is too few to confirm the forecast, though it may be bad luck. Try more letters.")
    if not rule and not written and training._sequencing.has_sequences:
        lines.append(f"To write the advised number into the parameters, train with --sequences {count}.")
    warnings = [f"{run_names(training.epochs)}: {doubt}" for doubt in doubts]
    return Verdict(lines, "warning" if doubts or is_weak else "good", warnings)


def _with_fixed_sequences(training: TrainingResult) -> list[str]:
    def promise(count: int) -> str:
        share, seconds = training.forecast.expected[count - 1], training.forecast.seconds[count - 1]
        return f"expect {share:.0%} of letters right, at {seconds:.1f} s a letter."

    best, count = training.best_sequences, training.sequences or training.best_sequences
    lines = [f"Use {counted(best, 'sequence')}: {promise(best)}"]
    if training.sequences is not None:
        other = f" With that number, {promise(count)}" * (count != best)
        lines.append(f"The parameters set {counted(count, 'sequence')}.{other}")
    return [*lines, _range(training.forecast.at(count))]


def _with_stopping(training: TrainingResult, rule: Stopping) -> list[str]:
    return [
        f"Dynamic stopping: MinimumEvidence is {rule.minimum_evidence:g}, weighed after every "
        f"{counted(rule.sequences, 'sequence')}. Expect {rule.error:.1%} of letters wrong, at "
        f"{rule.seconds:.1f} s a letter.",
        _range(rule.outlook),
        f"BCI2000 pauses for {pace(training.epochs)[1]:.1f} s at every weighing; shorter pauses save time.",
    ]


def _missed(rule: Stopping) -> str:
    return (
        f"This user cannot reach the target of {100 * rule.target:g}% errors. The parameters set the best "
        f"rule that holds, with {rule.error:.1%}. Check the electrodes and the user's attention, and record "
        "more letters."
    )


def _range(outlook: Outlook) -> str:
    low, high = outlook.range()
    shares = f"{low:.0%}" if low == high else f"{low:.0%} to {high:.0%}"
    return f"Nine in ten runs of {RUN_LETTERS} letters should get {shares} right."


def _counted(who: str, training: TrainingResult, result: Performance, sequences: int) -> _Finding:
    """The letters right at this pace, or at the nearest that was recorded."""
    count = min(sequences, len(result.accuracy))
    share, letters = float(result.accuracy[count - 1]), int(result.letters[count - 1])
    text = f"{who} spelled {round(share * letters)} of {counted(letters, 'letter')} right"
    return _weighed(f"{text} with {counted(count, 'sequence')}.", training.forecast.at(count), share, letters)


def _weighed(text: str, outlook: Outlook, share: float, letters: int) -> _Finding:
    is_poor = share < max(WEAK, outlook.range(letters)[0]) - 1e-9
    return _Finding(text, is_poor, outlook.is_contradicted(share, letters))


def _tested(training: TrainingResult, test: Check, sequences: int) -> Iterator[_Finding]:
    if not test.epochs.has_letters:
        area = test.performance.auc
        is_poor = area < min(_WEAK_AUC, training.performance.auc)
        yield _Finding(f"The test has no letters, and an AUC of {area:.3f}.", is_poor, False)
    elif training.stopping and test.stopping and test.stopping.undecided < 1:
        letters, share = len(test.epochs.letter_ids), 1 - test.stopping.error
        made = round(letters * (1 - test.stopping.undecided))
        text = f"The test spelled {round(made * share)} of {counted(letters, 'letter')} right with the rule"
        text += f", and left {letters - made} undecided." if made < letters else "."
        found = _weighed(text, training.stopping.outlook, share, made)
        yield _Finding(text, found.is_poor or made * share < WEAK * letters, found.contradicts)
    else:
        yield _counted("The test", training, test.performance, sequences)
        if training.stopping:
            yield _Finding("The stopping rule selected none of those letters.", True, False)
    yield from _faded(training, test)


def _faded(training: TrainingResult, test: Check) -> Iterator[_Finding]:
    """A short run has too few letters to contradict anything, but it has many flashes."""
    if not np.isnan(test.performance.auc):
        before, after = fit_scale(training.epochs, training.scores), fit_scale(test.epochs, test.scores)
        if not after.usable and after.separation + 2 * after.error < _FADED * before.separation:
            areas = f"its AUC is {test.performance.auc:.3f}, against {training.performance.auc:.3f}"
            yield _Finding(f"The test shows no usable response: {areas} in the calibration.", True, True)
