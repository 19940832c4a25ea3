"""A trained classifier with its cross-validation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bcichain.arrays import Floats
from bcichain.errors import BcichainError
from bcichain.filters import Filter
from bcichain.training.data.epochs import Epochs
from bcichain.training.data.features import Features
from bcichain.training.estimators.fitted import Model
from bcichain.training.evaluation.forecast import Forecast
from bcichain.training.evaluation.metrics import Performance
from bcichain.training.evaluation.stopping import Outcome, Stopping
from bcichain.training.writing.sequencing import Sequencing


@dataclass(frozen=True, eq=False)
class Check:
    """The epochs of test runs, their (epochs,) scores, and what those give, also under the stopping rule."""

    epochs: Epochs
    scores: Floats
    performance: Performance
    stopping: Outcome | None


@dataclass(frozen=True, eq=False, repr=False)
class TrainingResult:
    """What training found.

    Attributes
    ----------
    model
        Fitted to all of `epochs`. Its score of an epoch is a log-likelihood ratio.
    scores : (epochs,)
        The same, by models that never saw the epoch's letter; `folds` of them.
    performance
        How `scores` spell. Of runs without letters, it has only the AUC.
    usable
        Whether `scores` tell targets from the rest clearly better than chance.
    sequences, stopping
        The fixed number of sequences, or the stopping rule, that the parameters set, if any.
    test
        The result on the test runs, if any were given.
    notes
        The warnings that training gave.
    """

    method: str
    features: Features
    options: Mapping[str, Any]
    epochs: Epochs
    model: Model
    scores: Floats
    folds: int
    performance: Performance
    _forecast: Forecast | None
    usable: bool
    sequences: int | None
    stopping: Stopping | None
    notes: tuple[str, ...]
    _sequencing: Sequencing
    _plugins: tuple[type[Filter], ...] = ()
    test: Check | None = None

    def __repr__(self) -> str:
        letters = len(self.epochs.letter_ids)
        basis = f"{letters} letters" if letters else f"{len(self.epochs)} stimuli"
        return f"<Training: {self.method} on {basis}, AUC {self.performance.auc:.3f}>"

    @property
    def forecast(self) -> Forecast:
        """What `scores` lead one to expect of later runs. There is none unless `epochs.has_letters`."""
        if self._forecast is None:
            raise BcichainError("These runs have no letters, so there is no forecast. See performance.auc.")
        return self._forecast

    @property
    def expected(self) -> Floats:
        """(sequences,): the share of letters right that `forecast` gives, up to the sequences recorded."""
        return self.forecast.expected[: len(self.performance.accuracy)]

    @property
    def best_sequences(self) -> int:
        """The number of sequences at which `expected` gives the most written symbols a minute."""
        return self.forecast.best_sequences(len(self.performance.accuracy))
