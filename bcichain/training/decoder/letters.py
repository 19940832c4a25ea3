"""The decoder on labelled epochs: learning from them, and spelling them as it would live."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bcichain.decoding.attempt import Outcome, Rules
from bcichain.decoding.knowledge import Knowledge, Pool
from bcichain.decoding.language import LanguageModel
from bcichain.decoding.letter import RATE, RESPONSE, Flash, Letter
from bcichain.decoding.recorded import decision_of, flashes_of
from bcichain.decoding.typist import Typist
from bcichain.errors import collect_warnings
from bcichain.selector.paradigm import Menu, read_paradigm
from bcichain.selector.selection import Spelling
from bcichain.selector.speller import Speller
from bcichain.training.data.epochs import Epochs, Run

_NOISY = 4.0
"""A letter counts for less once a channel has this many times its usual power in it."""


@dataclass(frozen=True)
class _Labelled:
    """A letter. Samples count from the start of its run, and `attended` from 0 in `menu`."""

    run: Run
    menu: Menu
    flashes: list[Flash]
    attended: int


def _letters(epochs: Epochs) -> Iterator[_Labelled]:
    for number in epochs.letter_ids:
        own = epochs.of_letters([number])
        run, shown = epochs.runs[own.run_indices[0]], np.asarray(own.flashed.any(axis=0))
        paradigm = run.parameters and read_paradigm(run.parameters)
        if paradigm and len(paradigm.menus) == 1 and len(paradigm.menus[0]) == len(run.symbols):
            menu, shown = paradigm.menus[0], np.arange(len(shown)) < len(run.symbols)
        else:
            shown[own.attended[0]] = True
            symbols = tuple(run.symbols[cell] for cell in np.flatnonzero(shown))
            menu = Menu(symbols, symbols, 0, 0)
        unmarked = np.zeros(len(own), bool)
        flashes = flashes_of(
            own.onsets - run.start, own.flashed[:, shown], own.sequences, unmarked, is_whole=True
        )
        yield _Labelled(run, menu, flashes, int(shown[: own.attended[0]].sum()))


def learn_letters(epochs: Epochs) -> list[Knowledge]:
    """What each letter teaches by itself. One with a loose electrode counts for less."""
    rate, channels, learnt = epochs.sampling_rate, len(epochs.channels), []
    for each in _letters(epochs):
        letter, signal = (
            Letter(rate, channels, each.menu.columns),
            epochs.signal[:, each.run.start : each.run.stop],
        )
        for flash in each.flashes:
            letter.add(flash)
        letter.listen(
            signal, 0, min(each.flashes[-1].sample + round(RESPONSE * rate / RATE), signal.shape[1])
        )
        belief = np.eye(len(each.menu))[each.attended]
        learnt.append(Knowledge.empty(channels).lesson(letter, len(each.flashes), belief))
    power = np.array([each.usual[0].diagonal()[-channels:] for each in learnt])
    usual = np.median(power, axis=0)
    excess = np.maximum((power / np.where(usual > 0, usual, np.inf)).max(axis=1) / _NOISY, 1)
    return [
        Knowledge(each.products / times**2, float(each.rows / times**2))
        for each, times in zip(learnt, excess, strict=True)
    ]


def together(parts: Sequence[Knowledge], channels: int, pool: Pool | None = None) -> Knowledge:
    """The sum of what was learnt from some letters, on top of a pool."""
    products = sum((part.products for part in parts), Knowledge.empty(channels).products)
    return Knowledge(products, sum(part.rows for part in parts), pool=pool)


def spell(
    knowledge: Knowledge, epochs: Epochs, rules: Rules, language: LanguageModel | None = None
) -> Spelling:
    """Spell the letters of `epochs` in order, as one session of free runs. Labels only judge the result."""
    typist, run, decisions = None, None, []
    for each in _letters(epochs):
        if typist is None or typist.menu != each.menu:
            typist = Typist(knowledge, [each.menu], language, rules)
        if each.run is not run:
            typist.start_run(Speller())
        run, outcome = each.run, _attempt(typist, each, epochs)
        decisions.append(replace(decision_of(outcome, each.menu, rules.pace), intended=each.attended + 1))
        if outcome.target and "<G" not in (entry := each.menu.entries[outcome.target - 1]).upper():
            typist.note_selection(outcome.target)
            with collect_warnings():  # of commands whose effect on the text is not known
                typist.speller.enter(entry)
        typist.finish_chores()
        knowledge = typist.knowledge
    text = "".join(decision.menu.symbol(decision.target) for decision in decisions if decision.target)
    return Spelling(tuple(decisions), text, epochs.text)


def _attempt(typist: Typist, letter: _Labelled, epochs: Epochs) -> Outcome:
    signal, coming = epochs.signal[:, letter.run.start : letter.run.stop], letter.flashes[::-1]
    while True:
        if coming and coming[-1].sample < typist.due:
            typist.add(coming.pop())
        elif outcome := typist.look(signal, 0, min(int(typist.due), signal.shape[1])):
            return outcome
