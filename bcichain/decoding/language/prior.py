"""The prior over a menu's cells: what the language expects, and what the last selections leave to mend."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from bcichain.decoding.language.cells import DELETING, Keyboard
from bcichain.decoding.language.model import Floats, LanguageModel
from bcichain.decoding.language.wishes import Wishes
from bcichain.selector.paradigm import Menu
from bcichain.selector.speller import Speller

_TRUST, _MOST_TRUST, _FORGETTING = 0.8, 0.93, 0.15
"""The language's share of the prior at first and at most, and how far it returns with each selection."""
_MOST_DOUBT = 0.6
"""The most that a correction gets, since some users let errors stand."""
_MENDING = ({"UNDO": 1.0}, {"BS": 1.0, "UNDO": 0.5, "DW": 0.05}, {"BS": 0.3, "UNDO": 1.0, "DW": 1.0})
"""How a user mends a wrong deletion, a wrong letter, and a wrong word."""
_RETRY = 0.5
"""After a correction, the share of the cells that had come next in the evidence."""


@dataclass(frozen=True)
class _Selection:
    text: str
    """The text before it."""
    menu: int
    place: int
    """Among the keyboard's cells."""
    posterior: Floats
    """Over the keyboard's cells."""

    @property
    def doubt(self) -> float:
        return 1 - float(self.posterior[self.place])

    @property
    def others(self) -> Floats:
        """What was meant, if the selection was wrong."""
        return _normalised(np.where(np.arange(len(self.posterior)) == self.place, 0, self.posterior))


class CellPrior:
    """Gives the probability of each cell before any flash. Without a model, only corrections count.

    Making one fits the model to the menus, which takes a moment: do it when the filter is configured.
    """

    def __init__(self, menus: Sequence[Menu], model: LanguageModel | None = None) -> None:
        self._keyboard = Keyboard(menus)
        self._wishes = Wishes(self._keyboard, model) if model and self._keyboard.options else None
        self._routing = cache(self._routing_afresh)
        self.start_run()

    def start_run(self) -> None:
        """Forget the selections so far, so that a run gets the same priors when it is replayed alone."""
        self._history: deque[_Selection] = deque(maxlen=64)
        self._trust = _TRUST

    def probabilities(self, speller: Speller) -> Floats:
        """One probability above 0 for each cell of the speller's menu, in reading order. They add up to 1."""
        informed, flat = self._parts(speller)
        return informed + flat

    def note_selection(self, speller: Speller, target: int, posterior: ArrayLike | None = None) -> None:
        """Note that `target` (from 1) was selected. Call this before `speller` enters it.

        `posterior` is over the cells of the menu. Without one, the selection is taken as certain.
        """
        if speller.is_asleep or speller.is_paused:
            return
        places = self._keyboard.menus[speller.menu]
        belief = np.arange(len(places)) == target - 1 if posterior is None else posterior
        belief = _normalised(np.nan_to_num(np.asarray(belief, float)))
        informed, flat = self._parts(speller)
        earned = float(belief @ (informed / (informed + flat)))
        self._trust = min(earned + _FORGETTING * (_TRUST - earned), _MOST_TRUST)
        merged = np.bincount(places, belief, len(self._keyboard.cells)).astype(float)
        self._history.append(_Selection(speller.text, speller.menu, places[target - 1], merged))

    def _parts(self, speller: Speller) -> tuple[Floats, Floats]:
        """The prior is the sum of what is expected and of a flat share, which keeps every cell in reach."""
        places = self._keyboard.menus[speller.menu]
        flat = np.full(len(places), 1 / len(places))
        if speller.is_asleep or speller.is_paused:  # to favour the cell that wakes it would wake it by chance
            return 0 * flat, flat
        came_from = speller.previous_menu
        routing = self._routing(speller.menu, came_from)
        expected = routing @ self._wished(speller.text, speller.menu)
        last = self._history[-1] if self._history else None
        if last and self._keyboard.cells[last.place].navigates and last.menu != speller.menu:
            # Who has just opened a menu wants something in it, unless it opened by mistake.
            leaves = np.array([self._keyboard.destination(place, came_from) == last.menu for place in places])
            if leaves.any() and not leaves.all():
                doubt = min(last.doubt + 0.03, _MOST_DOUBT)
                expected = (1 - doubt) * _normalised(expected * ~leaves) + doubt * _normalised(1.0 * leaves)
        expected = _normalised(expected) if expected.any() else flat
        return self._trust * expected, (1 - self._trust) * flat

    def _wished(self, text: str, menu: int) -> Floats:
        """The probability of each of the keyboard's cells, in whatever menu it stands."""
        cells, wishes = self._keyboard.cells, self._following(text, menu)
        edits = [s for s in self._history if cells[s.place].text or cells[s.place].command in DELETING]
        if not edits or edits[-1].text == text:
            return wishes
        last, typed = edits[-1], cells[edits[-1].place].text
        if typed and text != last.text + typed:  # the text was changed in some other way
            return wishes
        tries = [s for s in edits if s.text == text and cells[s.place].text]
        if not typed and tries and last.text.startswith(text + cells[tries[-1].place].text):
            wishes = self._after_deleting(wishes, tries, last.doubt)
        mending = self._keyboard.commands(_MENDING[min(len(typed), 2)])
        if mending.any():
            return _mixed(wishes, _normalised(mending), min(last.doubt, _MOST_DOUBT))
        # An error cannot be deleted here, so the user goes on from the letter that was meant.
        rival = int(last.others.argmax())
        if typed and cells[rival].text and (chance := float(last.posterior[rival])) > 0.02:
            return _mixed(wishes, self._following(last.text + cells[rival].text, menu), chance)
        return wishes

    def _following(self, text: str, menu: int) -> Floats:
        if self._wishes:
            return self._wishes.after(text)
        places = self._keyboard.menus[menu]
        return np.bincount(places, minlength=len(self._keyboard.cells)) / len(places)

    def _after_deleting(self, wishes: Floats, tries: list[_Selection], doubt: float) -> Floats:
        """What was deleted here is unlikely, unless the deletion was the error. Its rivals are likely."""
        deleted = tries[-1]
        fresh = wishes.copy()
        fresh[[selection.place for selection in tries[-3:]]] *= 0.1
        retry = _mixed(_normalised(fresh), deleted.others, _RETRY if deleted.doubt > 1e-9 else 0.0)
        again = 1.0 * (np.arange(len(wishes)) == deleted.place)
        return _mixed(retry, again, min(doubt, _MOST_DOUBT) * (1 - deleted.doubt))

    def _routing_afresh(self, menu: int, came_from: int) -> Floats:
        """(cells of the menu, cells of the keyboard): which cell the user takes first, for each wish."""
        places = np.array(self._keyboard.menus[menu])
        routing = (places[:, None] == np.arange(len(self._keyboard.cells))).astype(float)
        for place, firsts in self._keyboard.routes(menu, came_from).items():
            routing[:, place] = np.isin(places, list(firsts))
        return routing / np.maximum(routing.sum(axis=0), 1)


def _normalised(weights: Floats) -> Floats:
    return weights / (weights.sum() or 1.0)


def _mixed(first: Floats, second: Floats, share: float) -> Floats:
    return (1 - share) * first + share * second
