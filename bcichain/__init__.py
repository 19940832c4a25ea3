"""Replay, train and run BCI2000 filter chains."""

from __future__ import annotations

import importlib
import sys
from types import FunctionType
from typing import TYPE_CHECKING, Any

from bcichain.moved import Forwarder

__version__ = "0.2.0"

sys.meta_path.insert(0, Forwarder())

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
    "Layout": "selector.layouts",
    "Decoder": "decoding.filter",
    "build_decoder": "training.decoder.building",
    "train": "training.trainer",
    "read_epochs": "training.data.loading",
    "train_rhythms": "sensorimotor.rhythms",
    "laplacian": "sensorimotor.laplacian",
    "Weights": "conversion.weights",
    "convert": "conversion.to_parameters",
    "read_weights": "conversion.from_parameters",
    "Check": "checking.findings",
    "check": "checking.checker",
    "repair": "checking.repair",
    "read_competition": "exchange.competition",
    "export": "exchange.export",
    "export_bids": "batch.bids",
    "read_recording": "exchange.formats",
    "to_mne": "exchange.mne_raw",
    "from_mne": "exchange.mne_raw",
    "Replay": "playback.replay",
    "replay": "playback.replay",
    "replay_session": "playback.replay",
    "replay_archive": "batch.archive",
    "study": "studies.run",
    "RunResult": "batch.run_result",
    "read_table": "batch.tables",
}

__all__ = list(_HOMES)

if TYPE_CHECKING:
    from bcichain.batch.archive import replay_archive as replay_archive
    from bcichain.batch.bids import export_bids as export_bids
    from bcichain.batch.run_result import RunResult as RunResult
    from bcichain.batch.tables import read_table as read_table
    from bcichain.bci2000_io import Recording as Recording
    from bcichain.bci2000_io import read_dat as read_dat
    from bcichain.bci2000_io import write_dat as write_dat
    from bcichain.bci2000_io.simulation import simulate as simulate
    from bcichain.checking.checker import check as check
    from bcichain.checking.findings import Check as Check
    from bcichain.checking.repair import repair as repair
    from bcichain.conversion.from_parameters import read_weights as read_weights
    from bcichain.conversion.to_parameters import convert as convert
    from bcichain.conversion.weights import Weights as Weights
    from bcichain.decoding.filter import Decoder as Decoder
    from bcichain.errors import BcichainError as BcichainError
    from bcichain.errors import BcichainWarning as BcichainWarning
    from bcichain.exchange.competition import read_competition as read_competition
    from bcichain.exchange.export import export as export
    from bcichain.exchange.formats import read_recording as read_recording
    from bcichain.exchange.mne_raw import from_mne as from_mne
    from bcichain.exchange.mne_raw import to_mne as to_mne
    from bcichain.filters import BlockFilter as BlockFilter
    from bcichain.filters import Blocks as Blocks
    from bcichain.filters import Chain as Chain
    from bcichain.filters import Filter as Filter
    from bcichain.filters import SignalProperties as SignalProperties
    from bcichain.filters import States as States
    from bcichain.parameters import Parameter as Parameter
    from bcichain.parameters import Parameters as Parameters
    from bcichain.parameters import read_prm as read_prm
    from bcichain.parameters import write_prm as write_prm
    from bcichain.playback.replay import Replay as Replay
    from bcichain.playback.replay import replay as replay
    from bcichain.playback.replay import replay_session as replay_session
    from bcichain.selector.layouts import Layout as Layout
    from bcichain.sensorimotor.laplacian import laplacian as laplacian
    from bcichain.sensorimotor.rhythms import train_rhythms as train_rhythms
    from bcichain.studies.run import study as study
    from bcichain.training.data.loading import read_epochs as read_epochs
    from bcichain.training.decoder.building import build_decoder as build_decoder
    from bcichain.training.trainer import train as train


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bcichain' has no attribute {name!r}")
    value = getattr(importlib.import_module(f"bcichain.{_HOMES[name]}"), name)
    if isinstance(value, FunctionType):
        from bcichain.arguments import checked

        value = checked(value)
        value.__module__ = __name__  # where pickle finds it, for a user's own worker processes
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
