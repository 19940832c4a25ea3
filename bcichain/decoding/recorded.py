"""In replay: give the decoder a recorded run's flashes, which do not stop when it does."""

from __future__ import annotations

import copy
import math
from collections import deque
from dataclasses import replace

import numpy as np

from bcichain.arrays import Integers, Mask
from bcichain.decoding.attempt import Outcome
from bcichain.decoding.history import History
from bcichain.decoding.letter import Flash
from bcichain.decoding.pace import Pace
from bcichain.decoding.steering import Result, codes_of
from bcichain.decoding.typist import Typist
from bcichain.errors import listing
from bcichain.filters.registry import DECODER, named_filters
from bcichain.filters.states import States
from bcichain.selector.intention import Intention
from bcichain.selector.layouts import Layout
from bcichain.selector.paradigm import COPY_MODE, Menu
from bcichain.selector.run import RecordedRun
from bcichain.selector.selection import Decision, Spelling
from bcichain.selector.sequences import number_sequences
from bcichain.selector.trials import Trial, joined


def flashes_of(
    samples: Integers, lit: Mask, sequences: Integers, marks: Mask, *, is_whole: bool
) -> list[Flash]:
    """A letter's flashes. Unless it `is_whole`, more were to come."""
    sequences = np.maximum.accumulate(sequences)
    ends = np.append(np.diff(sequences) > 0, np.bincount(sequences)[-1] >= np.bincount(sequences)[0])
    return [
        Flash(
            int(sample),
            lit[place],
            bool(ends[place]),
            is_whole and place == len(samples) - 1,
            bool(marks[place]),
        )
        for place, sample in enumerate(samples)
    ]


def decision_of(outcome: Outcome, menu: Menu, pace: Pace) -> Decision:
    """An outcome as the selector would tell it. The speller decides one block after the decoder."""
    scores = np.log(np.maximum(outcome.posterior, np.finfo(float).tiny))
    block = (outcome.sample - 1) // pace.block_size + 1
    return Decision(
        target=outcome.target,
        intended=None,
        recorded=None,
        evidence=float(np.ptp(np.sort(scores)[-2:])),
        block=block,
        trial_end=block,
        sequences=outcome.sequences,
        is_deferred=False,
        menu=menu,
        target_scores=tuple(scores.tolist()),
        reasoning=outcome.reasoning,
    )


class Recorded:
    """Hands over each letter's flashes until the decoder stops, and passes over the rest of them."""

    def __init__(self, typist: Typist, run: RecordedRun, layout: Layout) -> None:
        online = run.online_parameters
        has_decoder = DECODER.lower() in map(str.lower, named_filters(online)[0])
        # In such a run a trial is only a round, and a letter lasts until something is selected.
        self._has_rounds = online["MinimumEvidence"].number() > 0 and (run.has_selections or has_decoder)
        self._rounds = {int(trial.samples[0]) for trial in run.trials}
        self._run = copy.copy(run)
        self._run.trials = joined(run.trials) if self._has_rounds else run.trials
        self._is_copy = {run.parameters["InterpretMode"].integer(), online["InterpretMode"].integer()} == {
            COPY_MODE
        }
        self._typist, self._layout, self._intention = (
            typist,
            layout.for_run(run.recording),
            Intention(self._run),
        )
        self._index = -1
        self._intended: int | None = None
        self._flashes: deque[Flash] = deque()
        self._decisions: list[Decision] = []
        self._results: deque[Result] = deque()
        self._is_over = False

    def process(self, history: History, states: States) -> list[Result]:
        typist, size, letters = self._typist, self._run.block_size, self._run.trials
        while not self._is_over:
            is_last = self._index + 1 >= len(letters)
            start = math.inf if is_last else int(letters[self._index + 1].samples[0])
            coming = self._flashes[0].sample if self._flashes else start
            # The next letter's flashes cut short the wait for this one's responses.
            due = min(typist.due, start) if typist.due < math.inf else math.inf
            if due <= min(coming, history.stop):
                self._note(typist.look(history.signal, history.first, int(due)))
            elif coming >= history.stop:
                break
            elif self._flashes:
                typist.add(self._flashes.popleft())
            else:
                self._open_letter()
        stop, results = history.stop // size, []
        while self._results and self._results[0][0] < stop:
            block, code, score = self._results.popleft()
            results.append((block - stop + states.shape[0], code, score))
        return results

    def _open_letter(self) -> None:
        self._index += 1
        run, typist, trial = self._run, self._typist, self._run.trials[self._index]
        if typist.speller.has_ended:
            run.warn(
                "end", f"the replay selects END, so letter {self._index + 1} and later ones are not used."
            )
            self._is_over = True
            return
        if trial.menu and trial.menu <= len(typist.menus):
            typist.speller.menu = trial.menu - 1
        menu, typist.attempt = typist.menu, None
        lit = self._layout.flashed(run.recording, trial.samples, trial.codes, run.paradigm, menu)
        if not self._layout.states and (unknown := np.unique(trial.codes[~lit.any(axis=1)])).size:
            run.warn(
                "codes",
                f"the stimulus codes {listing(unknown, most=6)} flash nothing in a layout of {menu.rows} x "
                f"{menu.columns} targets, so nothing is selected from there on. Say what each flash showed "
                "with --group-states FIRST:LAST or --layout FILE.",
            )
            self._is_over = True
            return
        self._intended = self._intention.target(self._index, lit, menu)
        sequences, marks = (
            number_sequences(trial.codes, 0 * trial.codes, lit),
            (trial.types > 0) & self._is_copy,
        )
        self._flashes.extend(flashes_of(trial.samples, lit, sequences, marks, is_whole=self._is_whole(trial)))

    def _is_whole(self, trial: Trial) -> bool:
        return trial.end is not None and (trial.recorded is not None or not self._has_rounds)

    def _note(self, outcome: Outcome | None) -> None:
        if outcome is None:
            return
        run, typist, trial = self._run, self._typist, self._run.trials[self._index]
        # After giving up, the decoder tries again if the recorded speller began another round.
        while self._flashes and (outcome.target or self._flashes[0].sample not in self._rounds):
            self._flashes.popleft()
        is_deferred = outcome.target is None and (bool(self._flashes) or not self._is_whole(trial))
        decision = decision_of(outcome, typist.menu, typist.rules.pace)
        block = decision.block
        decision = replace(
            decision,
            intended=self._intended,
            recorded=None if is_deferred else trial.recorded,
            trial_end=block if is_deferred else max(block, int(run.epoch_ends(trial)[-1])),
            is_deferred=is_deferred,
            is_cut_off=trial.recorded is None and self._has_rounds and not is_deferred,
        )
        self._decisions.append(decision)
        self._intention.advance(self._index, decision)
        if outcome.target:
            row, column = codes_of(outcome.target, typist.menu)
            self._results.extend([(block - 1, row, 1.0), (block, column, 1.0)])
            typist.note_selection(outcome.target)
            run.enter(typist.speller, outcome.target, trial)

    def spelling(self) -> Spelling:
        """What the run came to, once all its blocks have been processed."""
        run = self._run
        if self._typist.attempt and not self._has_rounds:
            run.warn(
                "stopped", f"the run was stopped during letter {self._index + 1}, which selects nothing."
            )
        final = [decision for decision in self._decisions if not decision.is_deferred]
        texts = self._typist.speller.text, self._intention.text(final), run.recorded_text()
        return Spelling(tuple(self._decisions), *texts)
