"""Each subject's recommended classifier, trained on all their runs."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from bcichain.errors import BcichainError, collect_warnings
from bcichain.filters.models.file import SUFFIX, model_lines
from bcichain.parameters import Parameters, read_prm
from bcichain.studies.spelling.evaluation import load_for
from bcichain.studies.spelling.results import Advice
from bcichain.training.estimators.fitted import LinearModel
from bcichain.training.methods import fit_model
from bcichain.training.plots import r2_figure, response_figure, weight_figure
from bcichain.training.summary import needs
from bcichain.training.trainer import train

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bcichain.training.output import Training

_NOT_IN_NAMES = re.compile(r'[<>:"/\\|?*\0-\x1f]|^[. ]|[. ]$')
_DEVICES = re.compile(r"(con|prn|aux|nul|com[0-9]|lpt[0-9])(\..*)?", re.IGNORECASE)


@dataclass(frozen=True)
class Order:
    """What to train, and where its parameters go, if anywhere."""

    advice: Advice
    length_ms: float
    seed: int
    path: Path | None


@dataclass(frozen=True)
class Winner:
    """Figures with their captions; the .prm file's name, its parameters and model, and what those need."""

    figures: list[tuple[Figure, str]]
    name: str = ""
    parameters: Parameters | None = None
    model: bytes = b""
    needs: Sequence[str] = ()
    failure: str = ""


def file_names(subjects: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """A distinct .prm name for each subject that stays in its folder, and that Windows accepts."""
    names, used = [], {name.casefold() for name in taken}
    for subject in subjects:
        stem = _NOT_IN_NAMES.sub("_", subject[:60])
        name = stem = "_" * bool(_DEVICES.fullmatch(stem)) + stem
        number = 1
        while f"{name}.prm".casefold() in used:
            name = f"{stem}-{(number := number + 1)}"
        names.append(f"{name}.prm")
        used.add(names[-1].casefold())
    return names


def make_winner(order: Order) -> Winner:
    """Train, make the parameters if asked, and draw. Nothing is written to the results' folder."""
    subject, candidate = order.advice.subject, order.advice.candidate
    epochs = load_for(subject, candidate, order.length_ms)
    features, options = candidate.features_for(order.advice.sequences), candidate.options
    winner, model = Winner([]), None
    try:
        with collect_warnings():  # the folds have given them
            if order.path is None:
                model = fit_model(
                    epochs, candidate.method, features=features, options=options, seed=order.seed
                )
            else:
                training = train(
                    epochs, method=candidate.method, features=features, options=options, seed=order.seed
                )
                model, winner = training.model, _with_files(training, order.path)
    except BcichainError as error:
        winner = Winner(
            [], failure=f"{subject.name}: {candidate.label} cannot be trained on all runs: {error}"
        )
    figures = [
        (response_figure(epochs), "Mean responses of all runs, without the epochs that hold artefacts."),
        (r2_figure(epochs), "Where the responses to targets and to the other flashes differ."),
    ]
    if isinstance(model, LinearModel):
        figures.append((weight_figure(model, epochs), f"Weights of {candidate.label}, trained on all runs."))
    return replace(winner, figures=figures)


def _with_files(training: Training, path: Path) -> Winner:
    """What `training` would write at `path`."""
    with tempfile.TemporaryDirectory() as folder:
        prm, *models = training.write(Path(folder, path.name))
        parameters, model = read_prm(prm), models[0].read_bytes() if models else b""
    if model:
        parameters = parameters.layered(model_lines(path.with_suffix(SUFFIX), model))
    return Winner([], path.name, parameters, model, needs(training))
