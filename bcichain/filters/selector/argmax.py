"""The selector: add up each target's scores, and take the largest sum."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from bcichain.bci2000_io import Recording
from bcichain.errors import listing, quoted, warn
from bcichain.filters.playback import Reports
from bcichain.filters.selector.layouts import Layout
from bcichain.filters.selector.paradigm import COPY_MODE, SELECTOR_DEFAULTS, Menu, Paradigm, read_paradigm
from bcichain.filters.selector.selection import Decision, Spelling
from bcichain.filters.selector.speller import Speller
from bcichain.filters.selector.trials import Trial, find_trials
from bcichain.parameters import Parameters

if TYPE_CHECKING:
    from numpy.typing import NDArray


def select(
    recording: Recording, parameters: Parameters, reports: Reports, layout: Layout | None = None
) -> Spelling:
    """Make the selections that BCI2000's application would make from a chain's reports.

    The flashes are the recorded ones. If `AccumulateEvidence` is on and `NumberOfSequences` is lower than
    recorded, each trial is stopped as soon as it has `MinimumEvidence`, and its other flashes are not used.
    """
    paradigm = read_paradigm(parameters)
    if paradigm is None:
        warn(f"{recording.name}: has neither TargetDefinitions nor Stimuli, so there is nothing to select.")
        return Spelling()
    return _Selector(recording, parameters, reports, layout or Layout(), paradigm).run()


class _Selector:
    def __init__(
        self,
        recording: Recording,
        parameters: Parameters,
        reports: Reports,
        layout: Layout,
        paradigm: Paradigm,
    ) -> None:
        self.recording, self.reports, self.layout, self.paradigm = recording, reports, layout, paradigm
        self.scores = reports.scores
        self.parameters = parameters = SELECTOR_DEFAULTS.layered({"EpochLength": "500ms"}, parameters)
        self.block_size = parameters.block_size if "SampleBlockSize" in parameters else recording.block_size
        self.epoch_samples = math.ceil(parameters["EpochLength"].in_blocks() * self.block_size)
        self.accumulates = parameters["AccumulateEvidence"].integer() != 0
        self.minimum = parameters["MinimumEvidence"].number()
        self.trials = find_trials(recording, parameters)
        self.used = 0
        """The reports that have been added up or passed over."""
        self.totals: NDArray[np.float64] | None = None
        self.warned: set[str] = set()

    def run(self) -> Spelling:
        speller, online = self._speller(), self._speller()
        decisions: list[Decision] = []
        copy_text = self._copy_text()
        if not self.trials:
            self._warn("empty", "no stimulus was shown, so there is nothing to select.")
        for number, trial in enumerate(self.trials, 1):
            if speller.has_ended:
                self._warn(
                    "end", f"the replay selects END, so trials {number} to {len(self.trials)} are not used."
                )
                break
            menu = self.paradigm.menus[speller.menu]
            flashed = self.layout.flashed(self.recording, trial.samples, trial.codes, self.paradigm, menu)
            if not self._fits(number, trial, flashed, speller.menu):
                break
            intended = self._intended(trial, flashed, menu, copy_text, decisions)
            if (decision := self._decide(number, trial, flashed, menu, intended)) is None:
                break
            if (
                decisions
                and decisions[-1].is_deferred
                and self.accumulates
                and decisions[-1].intended != intended
            ):
                self._warn(
                    "carried",
                    f"trial {number - 1} stays below MinimumEvidence, and its scores carry over to a trial in which "
                    "the user attended another target. Lower NumberOfSequences to try early stopping instead.",
                )
            decisions.append(decision)
            self._enter(speller, decision.target, trial)
            self._enter(online, trial.recorded, trial)
        has_recorded = any(trial.recorded for trial in self.trials)
        for trial in self.trials[len(decisions) :]:
            self._enter(online, trial.recorded, trial)
        self._check_variety(decisions)
        if copy_text is None and any(d.intended for d in decisions):
            copy_text = "".join(
                d.menu.entries[d.intended - 1] for d in decisions if d.intended and not d.is_deferred
            )
        return Spelling(tuple(decisions), speller.text, copy_text, online.text if has_recorded else None)

    def _is_overridden(self, name: str) -> bool:
        recorded = self.recording.parameters.get(name, SELECTOR_DEFAULTS[name])
        return recorded.values != self.parameters[name].values

    def _speller(self) -> Speller:
        if not self.paradigm.is_speller:
            return Speller()
        first = self.parameters["FirstActiveMenu"]
        menus, menu = len(self.paradigm.menus), first.integer()
        if not 1 <= menu <= menus:
            raise first.error(
                f"{first.describe()}, but TargetDefinitions has the menus 1 to {menus}. Correct it."
            )
        # The menu outlasts a run, so the file knows better than the parameter where this one began.
        shown = self.trials[0].menu if self.trials and not self._is_overridden("FirstActiveMenu") else None
        return Speller(
            menus,
            menu=(shown if shown and shown <= menus else menu) - 1,
            text=self.parameters["TextResult"].value,
            obeys_commands=self.parameters["DisplayResults"].integer() != 0,
        )

    def _enter(self, speller: Speller, target: int | None, trial: Trial) -> None:
        menu = self.paradigm.menus[speller.menu]
        if target is None or target > len(menu):
            return
        entry = menu.entries[target - 1]
        if not self.paradigm.is_speller:
            speller.type_text(entry)
            return
        speller.enter(entry)
        if speller.is_resting and target == trial.recorded and self._has_gap_after(trial):
            speller.wake()

    def _has_gap_after(self, trial: Trial) -> bool:
        """BCI2000 stores nothing while the speller rests, so the file goes on after the user has woken it."""
        if "SourceTime" not in self.recording.states:
            return False
        start = int(trial.samples[-1])
        stop = min(start + self.epoch_samples + 3 * self.block_size, self.recording.n_samples)
        times = self.recording.state_at("SourceTime", np.arange(start, stop, self.block_size))
        return bool(
            (np.diff(times) % 2**16 > 500 + 2000 * self.block_size / self.recording.sampling_rate).any()
        )

    def _copy_text(self) -> str | None:
        is_copy = self.parameters["InterpretMode"].integer() == COPY_MODE or self._is_overridden(
            "TextToSpell"
        )
        return (
            (self.parameters["TextToSpell"].value or None) if is_copy and self.paradigm.is_speller else None
        )

    def _intended(
        self, trial: Trial, flashed: NDArray[np.bool_], menu: Menu, text: str | None, earlier: list[Decision]
    ) -> int | None:
        """`StimulusType` tells what the user was asked, unless the text to spell was given anew."""
        attended = trial.attended(flashed)
        if attended is not None and not self._is_overridden("TextToSpell"):
            return attended
        if trial.types.any() and attended is None:
            self._warn(
                "types",
                "StimulusType marks flashes that have no single target in common. If this speller does not flash "
                "rows and then columns, give its layout with --layout or --group-states.",
            )
        if text is None:
            return attended
        wanted = menu.spell(text.removeprefix(self.parameters["TextResult"].value))
        if wanted is None:
            self._warn("text", f"TextToSpell is {quoted(text)}, which the speller's targets cannot spell.")
            return attended
        has_recorded = any(other.recorded for other in self.trials)
        done = sum(decision.recorded is not None for decision in earlier) if has_recorded else len(earlier)
        return wanted[done] if done < len(wanted) else None

    def _fits(self, number: int, trial: Trial, flashed: NDArray[np.bool_], menu: int) -> bool:
        if trial.menu not in (None, menu + 1) and len(self.paradigm.menus) > 1:
            self._warn(
                "menu",
                f"in trial {number} the replay is in menu {menu + 1}, but the user saw menu {trial.menu}.",
            )
        unknown = sorted(set(trial.codes[~flashed.any(axis=1)].tolist()))
        if unknown and not self.layout.states:
            shown = self.paradigm.menus[menu]
            self._warn(
                "codes",
                f"trial {number} has the stimulus codes {listing(unknown, most=6)}, which flash nothing in a layout "
                f"of {shown.rows} x {shown.columns} targets, so nothing is selected from there on. Say what each "
                "flash showed with --group-states FIRST:LAST or --layout FILE.",
            )
            return False
        return True

    def _decide(
        self, number: int, trial: Trial, flashed: NDArray[np.bool_], menu: Menu, intended: int | None
    ) -> Decision | None:
        ends = (trial.samples + self.epoch_samples - 1) // self.block_size
        last = max(int(ends[-1]), (trial.end or 0) // self.block_size - 1)
        if trial.end is None or last >= self.recording.n_samples // self.block_size:
            self._warn(
                "stopped", f"the run was stopped during trial {number}, so that trial selects nothing."
            )
            return None
        wanted, shown = max(self.parameters["NumberOfSequences"].integer(), 1), trial.sequences
        is_changed = self._is_overridden("NumberOfSequences")
        stops_early = self.accumulates and is_changed and wanted < shown
        if is_changed and shown % wanted and not self._is_single():
            self._warn(
                "sequences",
                f"trial {number} has {shown} sequences, which is no multiple of NumberOfSequences= {wanted}, so "
                "averages mix flashes of two trials. To use fewer sequences, lower EpochsToAverage alone.",
            )
        each = len(trial.samples) // shown
        stops = [(int(ends[n * each - 1]), n) for n in range(wanted, shown, wanted)] if stops_early else []
        for block, sequences in [*stops, (last, shown)]:  # noqa: B007 (the loop's last values are the outcome)
            self._add_reports(number, trial, flashed, ends, block)
            target, evidence = self._best(number)
            if target is not None:
                break
        totals = np.full(len(menu), np.nan) if self.totals is None else self.totals
        had_scores = self.totals is not None and not math.isnan(evidence)
        was_repeated = trial.recorded is None and self.recording.parameters.get("MinimumEvidence") is not None
        is_deferred = target is None and had_scores and not stops_early and (self.accumulates or was_repeated)
        if not (is_deferred and self.accumulates):
            self.totals = None
        self.used = int(np.searchsorted(self.reports.blocks, last, "right"))
        scores = tuple(totals.tolist())
        return Decision(
            target, intended, trial.recorded, evidence, block, last, sequences, is_deferred, menu, scores
        )

    def _is_single(self) -> bool:
        return "SingleEpochMode" in self.parameters and self.parameters["SingleEpochMode"].integer() == 1

    def _add_reports(
        self, number: int, trial: Trial, flashed: NDArray[np.bool_], ends: NDArray[np.int64], block: int
    ) -> None:
        """Add each report up to `block` to the targets of the latest flash with its code that it can hold."""
        new = slice(self.used, int(np.searchsorted(self.reports.blocks, block, "right")))
        self.used = new.stop
        codes, blocks, scores = self.reports.codes[new], self.reports.blocks[new], self.scores[new]
        if missing := sorted(set(trial.codes.tolist()) - set(codes.tolist())):
            self._warn(
                "missing",
                f"trial {number} got no score for the stimulus codes {listing(missing)}, so their targets are at a "
                "disadvantage or nothing is selected. Check that EpochsToAverage is from 1 to the "
                f"{trial.sequences} sequences recorded.",
            )
        flashes: dict[int, list[int]] = {}
        for flash, code in enumerate(trial.codes.tolist()):
            flashes.setdefault(code, []).append(flash)
        if self.layout.states and len(codes) < len(trial.codes) and self.parameters.get("EpochsToAverage"):
            self._check_constant_groups(flashed, flashes)
        is_known = np.array([code in flashes for code in codes.tolist()], bool)
        if not is_known.any():
            return
        rows = [
            flashes[code][
                max(int(ends[flashes[code]].searchsorted(end, "right")) - 1, 0) if self.layout.states else 0
            ]
            for code, end in zip(codes[is_known].tolist(), blocks[is_known].tolist(), strict=True)
        ]
        scores = scores[is_known]
        if not np.isfinite(scores).all():
            self._warn("nan", f"trial {number} has scores that are NaN or infinite, so it selects nothing.")
            self.is_spoilt = True
            return
        sums = np.where(flashed[rows], scores[:, None], 0.0).sum(axis=0)
        sums[~flashed[rows].any(axis=0)] = np.nan
        if self.totals is not None:
            sums = np.where(np.isnan(sums), self.totals, sums + np.nan_to_num(self.totals))
        self.totals = sums

    def _check_constant_groups(self, flashed: NDArray[np.bool_], flashes: dict[int, list[int]]) -> None:
        if self.parameters["EpochsToAverage"].integer() > 1 and any(
            (flashed[own] != flashed[own[0]]).any() for own in flashes.values()
        ):
            self._warn(
                "groups",
                "flashes with one stimulus code show different targets, and are averaged all the same. "
                "Set SingleEpochMode to 1.",
            )

    is_spoilt = False

    def _best(self, number: int) -> tuple[int | None, float]:
        if self.is_spoilt or self.totals is None or np.isnan(self.totals).all():
            self.is_spoilt = False
            return None, math.nan
        scored = np.flatnonzero(~np.isnan(self.totals))
        ranked = scored[np.argsort(self.totals[scored], kind="stable")]
        evidence = float(self.totals[ranked[-1]] - (self.totals[ranked[-2]] if len(ranked) > 1 else 0))
        if evidence < self.minimum:
            return None, evidence
        if evidence == 0 and len(ranked) > 1:
            self._warn(
                "tie",
                f"in trial {number} several targets share the best score, and BCI2000 may pick any of them. "
                "Check for flat channels and for weights of 0.",
            )
        return int(ranked[-1]) + 1, evidence

    def _check_variety(self, decisions: list[Decision]) -> None:
        scores = self.scores[np.isfinite(self.scores)]
        targets = [decision.target for decision in decisions]
        is_offset = len(scores) > 1 and abs(scores.mean()) > 20 * scores.std()
        is_stuck = len(targets) > 2 and len(set(targets)) == 1 and targets[0] is not None
        if is_offset and any(d.target != d.intended for d in decisions):
            self._warn(
                "offset",
                f"the scores lie around {scores.mean():.3g} and vary by only {scores.std():.2g}: the signal has a "
                "large DC offset, whose drift can decide the selections. Retrain on this amplifier, or high-pass it.",
            )
        elif is_stuck and len({decision.intended for decision in decisions}) > 1:
            self._warn(
                "stuck", "the same target wins every trial. Check for DC offsets, and retrain on this run."
            )

    def _warn(self, kind: str, message: str) -> None:
        if kind not in self.warned:
            self.warned.add(kind)
            warn(f"{self.recording.name}: {message}")
