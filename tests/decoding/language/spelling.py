"""Small spellers for the tests of the language prior."""

from functools import cache

import numpy as np

from bcichain.decoding.language import CellPrior, build_language
from bcichain.selector.paradigm import Menu
from bcichain.selector.speller import Speller

LETTERS = "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
PLAIN = (*LETTERS, *"12345678", " ", "<BS>")


@cache
def language(code):
    """A language's 3,000 most frequent words, which keep the tests quick."""
    model = build_language(code)
    model.words = dict(list(model.words.items())[:3000])
    return model


class User:
    """Selects cells by their entries, and reads the prior as a dictionary."""

    def __init__(self, model, *menus, text=""):
        self.menus = [Menu(tuple(entries), tuple(entries), 1, len(entries)) for entries in menus or [PLAIN]]
        self.prior = CellPrior(self.menus, language(model) if isinstance(model, str) else model)
        self.speller = Speller(len(self.menus), text=text)

    @property
    def expects(self):
        probabilities = self.prior.probabilities(self.speller)
        assert probabilities.min() > 0
        assert np.isclose(probabilities.sum(), 1)
        return dict(zip(self.menus[self.speller.menu].entries, probabilities, strict=True))

    @property
    def likeliest(self):
        expects = self.expects
        return max(expects, key=expects.get)

    def select(self, entry, rivals=None):
        entries, rivals = self.menus[self.speller.menu].entries, rivals or {}
        posterior = {entry: 1 - sum(rivals.values()), **rivals}
        self.prior.note_selection(
            self.speller, entries.index(entry) + 1, [posterior.get(e, 0) for e in entries]
        )
        self.speller.enter(entry)
        return self

    def type(self, entries):
        for entry in entries:
            self.select(entry)
        return self

    def bits(self, text):
        """Type a text, and return the mean surprise."""
        bits = []
        for entry in text:
            bits.append(-np.log2(self.expects[entry]))
            self.select(entry)
        return np.mean(bits)
