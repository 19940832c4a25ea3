"""What the user is likely to want after a text: a language model's answer, spread over real cells."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from bcichain.decoding.language.cells import Keyboard
from bcichain.decoding.language.model import Floats, LanguageModel
from bcichain.errors import BcichainError, quoted
from bcichain.filters.plugins import PluginError

_COMMANDS = {"BS": 0.03, "DW": 0.005, "UNDO": 0.01, "GOTO": 0.002, "BACK": 0.002, "": 0.0}
"""How often a command is wanted when nothing speaks for it. A menu also gets what lies behind it."""
_OTHER_COMMAND = 0.004
_CONTEXT = 1000
"""Characters of the text that a model gets."""
_RECENT = 80
"""Characters from which the user's habit of capitals is learnt."""


class Wishes:
    """Probabilities over all the different cells of a keyboard."""

    def __init__(self, keyboard: Keyboard, model: LanguageModel) -> None:
        self._keyboard, self._model = keyboard, model
        cells = keyboard.cells
        self._typing = np.array([bool(cell.text) for cell in cells])
        texts = [cell.text for cell in cells if cell.text]
        places = {option: place for place, option in enumerate(keyboard.options)}
        self._options = np.array([places[keyboard.option(cell)] for cell in cells if cell.text], int)
        self._capitals = np.array([text[0].isupper() for text in texts], bool)
        # A line break or _ stands for the space, unless there is a real one.
        self._preference = np.array([0.05 if text in ("_", "\n", "\t") else 1.0 for text in texts])
        self._phrases = np.array([len(option.strip()) > 1 for option in keyboard.options], bool)
        self._commands = np.array([_COMMANDS.get(cell.command, _OTHER_COMMAND) for cell in cells])
        self._deleting = keyboard.commands({"BS": 1, "DW": 1}) > 0
        self.after = lru_cache(16)(self._after)
        self.after("")

    def _after(self, text: str) -> Floats:
        options = self._ask(self._keyboard.lower(text[-_CONTEXT:]))
        # A word or phrase is on the matrix because it is needed, however rare it is in the language.
        least = (
            0.2 / len(options) if text[-1:].isalnum() and " " in self._keyboard.options else 1 / len(options)
        )
        options = np.where(self._phrases, np.maximum(options, least), options)
        capital = _chance_of_capital(text)
        case = np.where(self._capitals, capital, 1 - capital) * self._preference
        typing = options[self._options] * case / np.bincount(self._options, case)[self._options]
        wishes = self._commands * (1 if text else ~self._deleting)
        wishes[self._typing] = typing / typing.sum()
        return wishes / wishes.sum()

    def _ask(self, text: str) -> Floats:
        """The model's probability of each option. It may be anyone's code, so its answer is checked."""
        name, options = type(self._model).__name__, self._keyboard.options
        try:
            weights = np.asarray(self._model.weights(text, options), float)
        except BcichainError:
            raise
        except Exception as error:
            raise PluginError(
                f"The language model {name} raised {type(error).__name__}: {error}\nCorrect its weights()."
            ) from error
        if weights.shape != (len(options),) or not np.all(np.isfinite(weights) & (weights >= 0)):
            raise PluginError(
                f"The language model {name} returned {quoted(str(weights.tolist()))}. Its weights() must "
                f"return a finite number of 0 or more for each of the {len(options)} options."
            )
        weights = weights / weights.max() if weights.any() else np.ones(len(options))
        return weights / weights.sum()


def _chance_of_capital(text: str) -> float:
    """Start from how prose is written, and follow what the user did in like places."""
    capitals = {"sentence": 0.6, "word": 0.1, "after capitals": 0.9, "after a capital": 0.3, "inside": 0.01}
    seen = dict.fromkeys(capitals, 1)
    place = "sentence" if len(text) <= _RECENT else "inside"
    for character in text[-_RECENT:]:
        if character.isupper() or character.islower():
            capitals[place] += character.isupper()
            seen[place] += 1
            first = place in ("sentence", "word")
            place = "inside" if character.islower() else "after a capital" if first else "after capitals"
        elif character in ".?!\n":
            place = "sentence"
        elif place != "sentence":
            place = "word"
    return capitals[place] / seen[place]
