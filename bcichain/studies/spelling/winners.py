"""Each subject's recommended classifier, trained on all their runs."""

from __future__ import annotations

import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bcichain.errors import BcichainError, collect_warnings
from bcichain.filters.models.file import model_lines
from bcichain.parameters import read_prm
from bcichain.parameters.grammar import format_lines
from bcichain.reports.signals import Signals
from bcichain.studies.spelling.results import Advice
from bcichain.studies.work import Plugins
from bcichain.training.methods import fit_model
from bcichain.training.summary import needs
from bcichain.training.trainer import train


@dataclass
class Winner:
    """The responses and weights; the .prm file's name, all files by name, and what those need."""

    signals: Signals = field(default_factory=Signals)
    name: str = ""
    files: Mapping[str, bytes] = field(default_factory=dict)
    needs: Sequence[str] = ()
    failure: str = ""


def make_winner(length_ms: float, seed: int, order: tuple[Advice, Path | None], plugins: Plugins) -> Winner:
    """Train and average. With a path, also make the files that belong there, but do not write them."""
    (advice, path), winner, model = order, Winner(), None
    candidate = advice.candidate
    settings: dict[str, Any] = {
        "features": candidate.features_for(advice.sequences),
        "options": candidate.options,
        "seed": seed,
    }
    with collect_warnings(), tempfile.TemporaryDirectory() as folder:  # the folds have given the warnings
        epochs = advice.subject.load(length_ms, candidate.signal, plugins)
        try:
            if path is None:
                model = fit_model(epochs, candidate.method, **settings)
            else:
                training = train(epochs, method=candidate.method, plugins=plugins, **settings)
                prm, *models = training.write(Path(folder, path.name))
                files = {file.name: file.read_bytes() for file in models}
                places = (model_lines(path.with_name(name), data) for name, data in files.items())
                files = {path.name: format_lines(read_prm(prm).layered(*places).stored())} | files
                model, winner = training.model, Winner(Signals(), path.name, files, needs(training))
        except BcichainError as error:
            winner.failure = (
                f"{advice.subject.name}: {candidate.label} cannot be trained on all runs: {error}"
            )
    winner.signals = Signals.of(epochs, model)
    return winner
