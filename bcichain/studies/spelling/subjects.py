"""The subjects of a spelling study: their sessions, and how their runs are read."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bcichain.arrays import Floats
from bcichain.filters import Filter
from bcichain.filters.registry import P300_CHAIN
from bcichain.playback.options import RunOptions, read_layers
from bcichain.selector.layouts import COLUMNS_FIRST, Layout
from bcichain.studies.paths import find_file, find_files
from bcichain.studies.sessions import Recorded, read_sessions
from bcichain.studies.values import Node, folded
from bcichain.training.data.epochs import Epochs
from bcichain.training.data.loading import cut_epochs

READING = ("layout", "group-states", "prm", "set")
"""The settings that say how runs are read. They stand at the top of the file, or under a subject."""

Band = tuple[float, float]

_ZERO_PHASE_ORDER = 4


class Signal(NamedTuple):
    """What epochs are cut from. None stands for all channels, the runs' own filters, and no band-pass."""

    channels: tuple[str, ...] | None = None
    filters: tuple[str, ...] | None = None
    bandpass: Band | None = None
    zero_phase: Band | None = None


@dataclass(frozen=True, eq=False)
class Subject:
    """A user's runs in the order of the file. `channels`, if given, is what "all channels" means for them."""

    name: str
    sessions: tuple[str, ...]
    runs: tuple[Recorded, ...]
    options: RunOptions
    prm: tuple[Path, ...]
    channels: tuple[str, ...] | None
    node: Node

    def load(self, length_ms: float, signal: Signal, plugins: Sequence[type[Filter]]) -> Epochs:
        """The epochs of all runs."""
        options = replace(self.options, plugins=tuple(plugins))
        if signal.filters is not None:
            chain = ",".join([P300_CHAIN[0], *signal.filters, *P300_CHAIN[1:]])
            options = replace(options, overrides=[*(options.overrides or ()), f"FilterChain={chain}"])
        epochs = cut_epochs(
            [run.source() for run in self.runs],
            options,
            text=[run.text for run in self.runs],
            channels=signal.channels or self.channels,
            length_ms=length_ms,
            bandpass=signal.bandpass,
        )
        if (band := signal.zero_phase) is None:
            return epochs
        return epochs.map_signal(lambda values: filter_both_ways(values, band, epochs.sampling_rate))


def filter_both_ways(signal: Floats, band: Band, sampling_rate: float) -> Floats:
    """Run a Butterworth band-pass forwards and backwards over (channels, samples) (Manyakov et al. 2011).

    A sample that is not finite stays NaN, and spoils no other.
    """
    from scipy.signal import butter, sosfiltfilt

    corners, kind = (band, "bandpass") if band[0] else (band[1], "lowpass")
    sections = butter(_ZERO_PHASE_ORDER, corners, kind, fs=sampling_rate, output="sos")
    filtered = np.full_like(signal, np.nan)
    for row, result in zip(signal, filtered, strict=True):
        if len(known := np.flatnonzero(np.isfinite(row))):
            bridged = row if len(known) == len(row) else np.interp(np.arange(len(row)), known, row[known])
            result[known] = sosfiltfilt(sections, bridged)[known]
    return filtered


def read_subjects(node: Node, common: dict[str, Node], folder: Path) -> tuple[Subject, ...]:
    """Read `subjects`. `common` holds the file's top-level settings, and runs are named from `folder`."""
    subjects: dict[str, Subject] = {}
    owners: dict[Path, str] = {}
    for name, entry in node.pairs("p01: {sessions: [first.dat, second.dat]}").items():
        if twin := subjects.get(name.casefold()):
            raise entry.error(f"The subject {name} is on line {twin.node.line} too. Keep one, or rename it.")
        subject = subjects[name.casefold()] = _subject(name, entry, common, folder)
        shared = {owners.setdefault(run.path.resolve(), name): run for run in reversed(subject.runs)}
        shared.pop(name, None)
        for other, run in shared.items():
            run.node.warn(
                f"{name} shares {run.path.name} with {other}. Each one's "
                "own results stand, but the general best and the tests take them for independent people."
            )
    if all(entry.has("layout") or entry.has("group-states") for entry in node.pairs().values()):
        for key in common.keys() & {"layout", "group-states"}:
            common[key].warn(f"{key} has no effect, since every subject has a layout of their own.")
    return tuple(subjects.values())


def _subject(name: str, node: Node, common: dict[str, Node], folder: Path) -> Subject:
    own = node.fields_or_first(("sessions", "channels", *READING))
    levels, prm, layers = (common, own), [], []
    for files in (level["prm"] for level in levels if "prm" in level):
        prm += (paths := find_files(files))
        with files.blamed():
            layers += read_layers(paths)
    overrides = [text for level in levels if "set" in level for text in level["set"].assignments()]
    layout = _layout(own if own.keys() & {"layout", "group-states"} else common)
    options = RunOptions(layers, overrides, layout=layout)
    channels = own["channels"].channels() if "channels" in own else None
    return Subject(name, *read_sessions(own["sessions"], folder), options, tuple(prm), channels, node)


def _layout(settings: dict[str, Node]) -> Layout:
    node, states = settings.get("layout"), settings.get("group-states")
    if states is not None:
        if node is not None:
            raise states.error("layout and group-states both say what flashed. Keep one of them.")
        with states.blamed():
            return Layout.from_states(states.words() if states.is_list else states.text())
    if node is None or node.is_nothing:
        return Layout()
    if node.is_mapping:
        return _groups(node)
    if folded(node.text()) == folded(COLUMNS_FIRST):
        return Layout(columns_first=True)
    with node.blamed():
        return Layout.read(find_file(node))


def _groups(node: Node) -> Layout:
    """Targets are numbers from 1, as in a layout file. If any is not a number, all are symbols."""
    groups: dict[int, list[str]] = {}
    for name, item in node.pairs("1: [1, 2, 3]").items():
        code = Node(item.file, item.line, "The stimulus code", name).integer(least=1)
        if code in groups:
            raise item.error(f"The stimulus code {code} is given twice. Keep one.")
        groups[code] = item.words()
    if all(word.isdecimal() and len(word) < 10 for words in groups.values() for word in words):
        return Layout.from_groups({code: map(int, words) for code, words in groups.items()})
    return Layout.from_groups(groups)
