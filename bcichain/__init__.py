"""Replay, train and run BCI2000 filter chains."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"

# Each name is imported when first used, so that a command loads only what it needs.
_HOMES = {
    "BcichainError": "errors",
    "BcichainWarning": "errors",
    "Parameter": "parameters",
    "Parameters": "parameters",
    "read_prm": "parameters",
    "write_prm": "parameters",
    "Recording": "bci2000_io",
    "read_dat": "bci2000_io",
    "write_dat": "bci2000_io",
    "simulate": "bci2000_io.simulation",
    "Blocks": "filters",
    "BlockFilter": "filters",
    "Chain": "filters",
    "Filter": "filters",
    "SignalProperties": "filters",
    "States": "filters",
    "Layout": "filters.selector.layouts",
    "train": "training.trainer",
    "train_rhythms": "training.sensorimotor.rhythms",
    "laplacian": "training.sensorimotor.laplacian",
    "Weights": "training.conversion.weights",
    "convert": "training.conversion.to_parameters",
    "read_weights": "training.conversion.from_parameters",
    "Check": "training.checking.findings",
    "check": "training.checking.checker",
    "repair": "training.checking.repair",
    "read_competition": "bci2000_io.competition",
    "export": "batch.export",
    "to_mne": "batch.export",
    "Replay": "batch.replay",
    "replay": "batch.replay",
    "replay_session": "batch.replay",
    "replay_archive": "batch.archive",
    "study": "batch.study.run",
    "RunResult": "batch.run_result",
    "read_table": "batch.tables",
}

__all__ = list(_HOMES)

if TYPE_CHECKING:
    from bcichain.batch.archive import replay_archive as replay_archive
    from bcichain.batch.export import export as export
    from bcichain.batch.export import to_mne as to_mne
    from bcichain.batch.replay import Replay as Replay
    from bcichain.batch.replay import replay as replay
    from bcichain.batch.replay import replay_session as replay_session
    from bcichain.batch.run_result import RunResult as RunResult
    from bcichain.batch.study.run import study as study
    from bcichain.batch.tables import read_table as read_table
    from bcichain.bci2000_io import Recording as Recording
    from bcichain.bci2000_io import read_dat as read_dat
    from bcichain.bci2000_io import write_dat as write_dat
    from bcichain.bci2000_io.competition import read_competition as read_competition
    from bcichain.bci2000_io.simulation import simulate as simulate
    from bcichain.errors import BcichainError as BcichainError
    from bcichain.errors import BcichainWarning as BcichainWarning
    from bcichain.filters import BlockFilter as BlockFilter
    from bcichain.filters import Blocks as Blocks
    from bcichain.filters import Chain as Chain
    from bcichain.filters import Filter as Filter
    from bcichain.filters import SignalProperties as SignalProperties
    from bcichain.filters import States as States
    from bcichain.filters.selector.layouts import Layout as Layout
    from bcichain.parameters import Parameter as Parameter
    from bcichain.parameters import Parameters as Parameters
    from bcichain.parameters import read_prm as read_prm
    from bcichain.parameters import write_prm as write_prm
    from bcichain.training.checking.checker import check as check
    from bcichain.training.checking.findings import Check as Check
    from bcichain.training.checking.repair import repair as repair
    from bcichain.training.conversion.from_parameters import read_weights as read_weights
    from bcichain.training.conversion.to_parameters import convert as convert
    from bcichain.training.conversion.weights import Weights as Weights
    from bcichain.training.sensorimotor.laplacian import laplacian as laplacian
    from bcichain.training.sensorimotor.rhythms import train_rhythms as train_rhythms
    from bcichain.training.trainer import train as train


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bcichain' has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"bcichain.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
