"""Live: follow the stock P3Speller by its states, and make it select a chosen cell or flash on."""

from __future__ import annotations

from collections import deque

import numpy as np

from bcichain.decoding.history import History
from bcichain.decoding.letter import Flash
from bcichain.decoding.pace import Pace
from bcichain.decoding.typist import Typist
from bcichain.errors import warn
from bcichain.filters.states import States
from bcichain.parameters import ParameterError, Parameters
from bcichain.selector.paradigm import SELECTOR_DEFAULTS, Menu

Result = tuple[int, int, float]
"""A block, the stimulus code that it reports, and the score."""

NEEDED_STATES = ("PauseApplication", "SelectedTarget")
_READ = ("StimulusCode", "StimulusBegin", "StimulusType", "SpellerMenu", *NEEDED_STATES)
_AGAIN = "Load the .prm file of bcichain decoder last, or write it again for this pace."


def obstacles(parameters: Parameters, pace: Pace) -> list[ParameterError]:
    """All that would keep P3Speller from obeying."""
    known = SELECTOR_DEFAULTS.layered({"PostSequenceDuration": "2s", "InterpretMode": 1}, parameters)
    flashing = pace.stimulus, pace.shortest_isi, pace.longest_isi
    fastest = Pace.fastest(pace.sampling_rate, pace.block_size, flashing, 0)
    post = max(pace.span, fastest.epoch) - pace.stimulus - pace.shortest_isi + 1
    needs = {
        "InterpretMode": (known["InterpretMode"].integer() > 0, "1 for free or 2 for copy spelling"),
        "NumberOfSequences": (known["NumberOfSequences"].integer() == 1, "1"),
        "AccumulateEvidence": (known["AccumulateEvidence"].integer() == 0, "0"),
        "MinimumEvidence": (0 < known["MinimumEvidence"].number() <= 1, "0.5"),
        "EpochLength": (pace.span >= fastest.epoch, f"{fastest.epoch} blocks"),
        "PostSequenceDuration": (pace.post >= post, f"{post} blocks or more"),
    }
    return [
        known[name].error(
            f"{known[name].describe()}, but the decoder needs {value}. "
            + ("Set it." if name == "InterpretMode" else _AGAIN)
        )
        for name, (is_met, value) in needs.items()
        if not is_met
    ]


class Steering:
    """P3Speller decides after every sequence, on one result a block.

    Each flash gets a result of 0, which selects nothing. To select, the cell's row and its column get 1 in
    the last two blocks before the decision. `PauseApplication` holds the speller while the last responses
    come in, and while the user looks for the next letter.
    """

    def __init__(self, typist: Typist, *, is_copy: bool) -> None:
        self._typist, self._pace, self._is_copy = typist, typist.rules.pace, is_copy
        self._before = (0, 0, 0)
        self._flashes = self._handled = self._rest = 0
        self._results: deque[int] = deque()
        # A run that was stopped in a pause has left the state set, so the first block clears it.
        self._is_pausing, self._is_paused_by_others, self._has_warned = True, False, False

    def process(self, history: History, states: States) -> list[Result]:
        count, size = states.shape[0], self._pace.block_size
        columns = [states.per_block(name).tolist() if name in states else [0] * count for name in _READ]
        results, pauses, was_pausing = [], [], self._is_pausing
        for block, (code, begins, kind, menu, paused, selected) in enumerate(zip(*columns, strict=True)):
            start = history.stop - (count - block) * size
            is_flash = code and (code != self._before[0] or begins > self._before[1])
            if selected and not self._before[2]:
                self._enter(selected)
            self._before = code, begins, selected
            if is_flash:
                self._flash(start, code, kind, menu)
                results.append((block, code, 0.0))
            self._think(history, start + size, is_idle=not is_flash)
            pauses.append(self._pause(bool(paused)))
            was_pausing |= self._is_pausing
            if not pauses[-1]:
                if self._results and self._handled >= self._pace.span - 2:
                    results.append((block, self._results.popleft(), 1.0))
                self._handled += 1
        if was_pausing and "PauseApplication" in states:
            states["PauseApplication"] = np.array(pauses, np.int64)
        return results

    def _enter(self, target: int) -> None:
        typist = self._typist
        if target <= len(typist.menu):
            typist.note_selection(target)
            typist.speller.enter(typist.menu.entries[target - 1])
        self._rest, self._flashes = self._pace.rest, 0

    def _flash(self, sample: int, code: int, kind: int, shown: int) -> None:
        typist = self._typist
        if 0 < shown <= len(typist.menus) and typist.attempt is None:
            typist.speller.menu = shown - 1
        menu = typist.menu
        if code > menu.rows + menu.columns and not self._has_warned:
            self._has_warned = True
            warn(
                f"Decoder: stimulus code {code} is no row or column of {menu.rows} x {menu.columns} cells. "
                "Live, the decoder steers only the stock P3Speller."
            )
        self._flashes, self._handled = (self._flashes + 1) % (menu.rows + menu.columns), 0
        self._results.clear()
        rows, columns = np.divmod(np.arange(len(menu)), menu.columns)
        lit = (rows == code - 1) | (columns == code - 1 - menu.rows)
        typist.add(Flash(sample, lit, not self._flashes, is_attended=self._is_copy and kind > 0))

    def _think(self, history: History, stop: int, *, is_idle: bool) -> None:
        """Do at most one costly thing in a block."""
        typist = self._typist
        if typist.due <= stop:
            outcome = typist.look(history.signal, history.first, stop)
            if outcome and outcome.target:
                self._results.extend(codes_of(outcome.target, typist.menu))
        elif is_idle and not self._results:
            typist.do_chore()
            typist.expire(stop)

    def _pause(self, is_set: bool) -> bool:
        """The state's value for this block. A pause that the operator has set outlasts the decoder's."""
        if not self._is_pausing:
            self._is_paused_by_others = is_set
        attempt = self._typist.attempt
        self._is_pausing = self._rest > 0 or (attempt is not None and attempt.is_waiting)
        self._rest = max(self._rest - 1, 0)
        return self._is_pausing or self._is_paused_by_others


def codes_of(target: int, menu: Menu) -> tuple[int, int]:
    """The stimulus codes of a target's row and column."""
    row, column = divmod(target - 1, menu.columns)
    return row + 1, menu.rows + column + 1
