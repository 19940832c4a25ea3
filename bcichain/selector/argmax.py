"""The selector: add up each target's scores, and take the largest sum."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bcichain.bci2000_io import Recording
from bcichain.errors import listing
from bcichain.filters.epoch_scores import Reports
from bcichain.parameters import Parameters
from bcichain.selector.intention import Intention
from bcichain.selector.layouts import Layout
from bcichain.selector.paradigm import Menu
from bcichain.selector.run import RecordedRun, recorded_run
from bcichain.selector.selection import Decision, Spelling
from bcichain.selector.sequences import number_sequences
from bcichain.selector.speller import Speller, sleeps
from bcichain.selector.tally import Tally
from bcichain.selector.trials import Trial

if TYPE_CHECKING:
    from numpy.typing import NDArray

_LONG_EPOCH_SECONDS = 2


def select(
    recording: Recording, parameters: Parameters, reports: Reports, layout: Layout | None = None
) -> Spelling:
    """Make the selections that BCI2000's application would make from a chain's reports.

    The flashes are the recorded ones. If `AccumulateEvidence` is on and `NumberOfSequences` is lower than
    recorded, each trial is stopped as soon as it has `MinimumEvidence`, and its other flashes are not used.
    """
    return select_in(recorded_run(recording, parameters), reports, layout)[0]


def select_in(
    run: RecordedRun | None, reports: Reports, layout: Layout | None = None, earlier: Speller | None = None
) -> tuple[Spelling, Speller | None]:
    """Like `select`. It goes on with the speller of an `earlier` run, and returns the speller too."""
    if run is None:
        return Spelling(), None
    run.warn_of_gaps()
    is_dropped = run.is_paused[reports.blocks]
    paradigm, reports = run.paradigm, Reports(*(column[~is_dropped] for column in vars(reports).values()))
    layout = (layout or Layout()).for_run(run.recording)
    selector, speller = _Selector(run, reports, layout), run.new_speller(earlier)
    decisions: list[Decision] = []
    is_in_step = run.has_selections and not run.is_changed("FirstActiveMenu")
    for index, trial in enumerate(run.trials):
        if speller.has_ended:
            run.warn(
                "end", f"the replay selects END, so trials {index + 1} to {len(run.trials)} are not used."
            )
            break
        is_in_step = is_in_step and all(d.target == d.recorded or d.is_cut_off for d in decisions[-1:])
        if is_in_step and trial.menu and trial.menu <= len(paradigm.menus):
            speller.menu = trial.menu - 1  # BACK can lead to a menu of an earlier run, which the file tells
        if trial.menu not in (None, speller.menu + 1) and len(paradigm.menus) > 1:
            run.warn(
                "menu",
                f"in trial {index + 1} the replay is in menu {speller.menu + 1}, but the user saw menu "
                f"{trial.menu}.",
            )
        if (decision := selector.decide(index, paradigm.menus[speller.menu])) is None:
            break
        decisions.append(decision)
        selector.intention.advance(index, decision)
        run.enter(speller, decision.target, trial)
    if speller.has_undone_too_much and speller is not earlier and run.parameters["TextResult"].value:
        run.warn(
            "undo",
            "UNDO goes back beyond the start of this run. If no Set Config came before the run, BCI2000 "
            "undid a step of the run before. Replay the runs in order, with --one-session.",
        )
    _check_for_offsets(run, reports.scores, decisions)
    texts = speller.text, selector.intention.text(decisions), run.recorded_text()
    return Spelling(tuple(decisions), *texts), speller


class _Selector:
    """Decides one trial after the other, and keeps the scores that `AccumulateEvidence` carries over."""

    def __init__(self, run: RecordedRun, reports: Reports, layout: Layout) -> None:
        self._run, self._reports, self._scores, self._layout = run, reports, reports.scores, layout
        parameters = Parameters({"SingleEpochMode": 0, "EpochsToAverage": 1}).layered(run.parameters)
        self._is_single = parameters["SingleEpochMode"].integer() == 1
        self._average = parameters["EpochsToAverage"].integer()
        self._accumulates = parameters["AccumulateEvidence"].integer() != 0
        self._minimum = parameters["MinimumEvidence"].number()
        self._sequences = max(parameters["NumberOfSequences"].integer(), 1)
        self.intention = Intention(run)
        self._used, self._checked = 0, -1
        self._carried: Tally | None = None

    def decide(self, index: int, menu: Menu) -> Decision | None:
        """Return the trial's outcome, or None if neither it nor a later trial can have one."""
        run, trial, name = self._run, self._run.trials[index], f"trial {index + 1}"
        flashed = self._layout.flashed(run.recording, trial.samples, trial.codes, run.paradigm, menu)
        if not self._layout.states and (unknown := sorted(set(trial.codes[~flashed.any(axis=1)].tolist()))):
            run.warn(
                "codes",
                f"{name} has the stimulus codes {listing(unknown, most=6)}, which flash nothing in a layout "
                f"of {menu.rows} x {menu.columns} targets, so nothing is selected from there on. Say what "
                "each flash showed with --group-states FIRST:LAST or --layout FILE.",
            )
            return None
        if (last := run.decision_block(trial)) is None:
            self._warn_of_stop(name, trial)
            return None
        tally = self._carried or Tally(len(menu))
        stops = self._early_stops(name, trial, flashed)
        shown = max([trial.sequences, *(count for _, count in stops)])
        for block, sequences in [*stops, (last, shown)]:  # noqa: B007 (the last values are the outcome)
            tally.add(*self._take_scores(name, trial, flashed, block))
            best, evidence = tally.best()
            if evidence == 0 and run.is_as_recorded:  # BCI2000 breaks a tie by chance, and the file tells how
                best, evidence = tally.best(trial.recorded)
            if (target := best if evidence >= self._minimum else None) is not None:
                break
        self._used = int(self._reports.blocks.searchsorted(last, "right"))
        self._carried = tally if self._accumulates and target is None and best and not stops else None
        if not tally.is_finite:
            run.warn("nan", f"{name} has scores that are NaN or infinite, so it selects nothing.")
        elif target is not None and evidence == 0:
            run.warn(
                "tie",
                f"in {name} several targets share the best score, and BCI2000 may pick any of them. "
                "Check for flat channels, for weights of 0, and for stimuli without a score.",
            )
        elif self._carried and not run.was_repeated(trial) and index + 1 < len(run.trials):
            run.warn(
                "carried",
                f"{name} stays below MinimumEvidence, so its scores carry over to a trial in which the user "
                "had moved on to the next target. To try early stopping, lower NumberOfSequences as well.",
            )
        return Decision(
            target=target,
            intended=self.intention.target(index, flashed, menu),
            recorded=_recorded(trial, target, menu),
            evidence=evidence,
            block=block,
            trial_end=last,
            sequences=self._sequences_used(trial, sequences),
            is_deferred=target is None and (run.was_repeated(trial) or self._awaits_average(trial, best)),
            menu=menu,
            target_scores=tally.totals,
            is_cut_off=run.hides_selection(trial),
        )

    def _awaits_average(self, trial: Trial, best: int | None) -> bool:
        return best is None and not self._is_single and self._run.is_part_of_average(trial)

    def _warn_of_stop(self, name: str, trial: Trial) -> None:
        run, length = self._run, self._run.parameters["EpochLength"]
        problem = f"the run was stopped during {name}, so that trial selects nothing."
        seconds = run.epoch_samples / run.parameters.sampling_rate
        if trial.end is not None and seconds > _LONG_EPOCH_SECONDS:
            problem = (
                f"the run ends before the epochs of {name} do, so nothing is selected from there on. "
                f"{length.describe()}, or {seconds:.3g} s, and a bare number counts blocks. "
                "Write it like 800ms."
            )
        run.warn("stopped", problem)

    def _early_stops(self, name: str, trial: Trial, flashed: NDArray[np.bool_]) -> list[tuple[int, int]]:
        """The block and the sequence count of each check that a lower `NumberOfSequences` adds to a trial."""
        ends = self._run.epoch_ends(trial)
        if self._accumulates and self._run.is_changed("AccumulateEvidence") and trial.sequences == 1:
            # A checkerboard has a code for each flash, so only the pattern tells where its sequences end.
            numbers = number_sequences(trial.codes, 0 * trial.codes, flashed)
            if self._layout.states and numbers.any():
                counts = [*range(self._sequences, numbers.max() + 1, self._sequences), int(numbers.max()) + 1]
                return [(int(ends[numbers < count][-1]), count) for count in counts]
        if not self._run.is_changed("NumberOfSequences"):
            return []
        shown, step = trial.sequences, self._sequences
        if shown % step and not self._is_single:
            self._run.warn(
                "sequences",
                f"{name} has {shown} sequences, which is no multiple of NumberOfSequences= {step}, so "
                "averages mix flashes of two trials. To use fewer sequences, lower EpochsToAverage alone.",
            )
        elif step < shown and not self._accumulates:
            self._run.warn(
                "rounds",
                f"NumberOfSequences is {step}, but {name} has {shown} sequences, and the scores of all are "
                f"added up. To use only the first {step}, average them: EpochsToAverage={step}, "
                f"NumberOfSequences={shown}, SingleEpochMode=0.",
            )
        each = len(trial.samples) // shown
        return [(int(ends[n * each - 1]), n) for n in range(step, shown, step)] if self._accumulates else []

    def _sequences_used(self, trial: Trial, shown: int) -> int:
        """Of each `NumberOfSequences` sequences, only the first `EpochsToAverage` reach an average."""
        is_counted = "NumberOfSequences" in self._run.recording.parameters
        if self._is_single or not is_counted or self._run.is_part_of_average(trial):
            return shown
        rounds, rest = divmod(shown, self._sequences)
        return (rounds + (rest >= self._average)) * self._average

    def _take_scores(
        self, name: str, trial: Trial, flashed: NDArray[np.bool_], block: int
    ) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        """Return the unused scores up to `block`, each with the targets of its latest flash."""
        new = range(self._used, int(self._reports.blocks.searchsorted(block, "right")))
        self._used = new.stop
        flashes: dict[int, list[int]] = {}
        for flash, code in enumerate(trial.codes.tolist()):
            flashes.setdefault(code, []).append(flash)
        codes = dict(zip(new, self._reports.codes[new.start : new.stop].tolist(), strict=True))
        ends, blocks = self._run.epoch_ends(trial), self._reports.blocks
        due = trial.codes[(ends > self._checked) & (ends <= block)] if self._layout.states else trial.codes
        missing, self._checked = sorted({*due.tolist()} - {*codes.values()}), block
        if missing and self._run.is_paused[trial.samples[0] // self._run.block_size : block + 1].any():
            self._run.warn(
                "paused",
                f"PauseApplication was set during {name}. As online, its scores of that time are dropped.",
            )
        elif missing and (codes or not self._awaits_average(trial, None)):
            self._run.warn(
                "missing",
                f"{name} got no score for the stimulus codes {listing(missing)}, so their targets are at a "
                "disadvantage or nothing is selected. Check that EpochsToAverage is from 1 to the "
                f"{trial.sequences} sequences recorded, and that OnsetExpression turns true at each flash.",
            )
        own = {report: flashes[code] for report, code in codes.items() if code in flashes}
        if not self._layout.states:
            return self._scores[list(own)], flashed[[same[0] for same in own.values()]]
        if (
            not self._is_single
            and self._average > 1
            and any((flashed[same] != flashed[same[0]]).any() for same in flashes.values())
        ):
            self._run.warn(
                "groups",
                "flashes with one stimulus code show different targets, and are averaged all the same. "
                "Set SingleEpochMode to 1.",
            )
        latest = [
            same[max(ends[same].searchsorted(blocks[report], "right") - 1, 0)] for report, same in own.items()
        ]
        return self._scores[list(own)], flashed[latest]


def _recorded(trial: Trial, target: int | None, menu: Menu) -> int | None:
    """Behind SLEEP, the file shows the selection that woke the speller, which may be another such target."""
    both = [each for each in (trial.recorded, target) if each and each <= len(menu)]
    return (
        target if len(both) == 2 and all(sleeps(menu.entries[each - 1]) for each in both) else trial.recorded
    )


@np.errstate(over="ignore", invalid="ignore")
def _check_for_offsets(run: RecordedRun, scores: NDArray[np.float64], decisions: list[Decision]) -> None:
    scores = scores[np.isfinite(scores)]
    targets = {decision.target for decision in decisions}
    if all(decision.target == decision.intended for decision in decisions):
        return
    if len(scores) > 1 and abs(scores.mean()) > 20 * scores.std():
        run.warn(
            "offset",
            f"the scores lie around {scores.mean():.3g} and vary by only {scores.std():.2g}: the signal has "
            "a large DC offset, whose drift can decide the selections. Retrain on this amplifier, or "
            "high-pass it.",
        )
    elif len(decisions) > 2 and len(targets) == 1 and None not in targets:
        run.warn("stuck", "the same target wins every trial. Check for DC offsets, and retrain on this run.")
