"""The subjects of a spelling study: their sessions, and how their runs are read."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bcichain.arrays import Floats
from bcichain.exchange.opening import open_run
from bcichain.playback.options import read_layers
from bcichain.selector.layouts import COLUMNS_FIRST, Layout
from bcichain.studies.paths import LATER_PART, find_file, find_files, whole_runs
from bcichain.studies.values import Node, folded
from bcichain.training.data.epochs import Epochs
from bcichain.training.data.loading import Source, load_epochs

READING = ("layout", "group-states", "prm", "set")
"""The settings that say how runs are read. They stand at the top of the file, or under a subject."""

Band = tuple[float, float]

_ZERO_PHASE_ORDER = 4


@dataclass(frozen=True)
class Recorded:
    """One run: its file, its session from 0, the text meant where the run does not say, and its line.

    `parts` are all the files of a run that BCI2000 split.
    """

    path: Path
    session: int
    text: str | None
    node: Node
    parts: tuple[Path, ...] = ()


@dataclass(frozen=True, eq=False)
class Subject:
    """A user's runs in the order of the file. `channels`, if given, is what "all channels" means for them."""

    name: str
    sessions: tuple[str, ...]
    runs: tuple[Recorded, ...]
    layout: Layout
    prm: tuple[Path, ...]
    overrides: tuple[str, ...]
    channels: tuple[str, ...] | None
    node: Node

    def load(
        self,
        length_ms: float,
        channels: Sequence[str] | None = None,
        bandpass: Band | None = None,
        zero_phase: Band | None = None,
    ) -> Epochs:
        """The epochs of all runs."""
        epochs = load_epochs(
            [_source(run) for run in self.runs],
            parameters=self.prm,
            overrides=self.overrides,
            layout=self.layout,
            text=[run.text for run in self.runs],
            channels=channels or self.channels,
            length_ms=length_ms,
            bandpass=bandpass,
        )
        if zero_phase is None:
            return epochs
        return epochs.map_signal(lambda signal: filter_both_ways(signal, zero_phase, epochs.sampling_rate))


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


def _source(run: Recorded) -> Source:
    return open_run(run.parts) if len(run.parts) > 1 else run.path


def read_subjects(node: Node, common: dict[str, Node], folder: Path) -> tuple[Subject, ...]:
    """Read `subjects`. `common` holds the file's top-level settings, and runs are named from `folder`."""
    subjects: dict[str, Subject] = {}
    owners: dict[Path, tuple[str, Node]] = {}
    for name, entry in node.pairs("p01: {sessions: [first.dat, second.dat]}").items():
        if twin := subjects.get(name.casefold()):
            raise entry.error(f"The subject {name} is on line {twin.node.line} too. Keep one, or rename it.")
        subject = subjects[name.casefold()] = _subject(name, entry, common, folder)
        shared: dict[str, Recorded] = {}
        for run in subject.runs:
            if (owner := owners.get(run.path.resolve())) is not None:
                if owner[0] == name:
                    raise run.node.error(
                        f"{run.path.name} is named on line {owner[1].line} too, so it would count twice. "
                        "Give each run once."
                    )
                shared.setdefault(owner[0], run)
            owners[run.path.resolve()] = name, run.node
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
    own = {"sessions": node}
    if node.is_mapping:
        own = node.fields(("sessions", "channels", *READING), required=("sessions",))
    listed = own["sessions"]
    if listed.is_mapping and not listed.has("file"):
        sessions = listed.pairs("first: run.dat")
    else:
        sessions = {f"session {number}": item for number, item in enumerate(listed.items(), 1)}
    levels = (common, own)
    prm = [path for level in levels if "prm" in level for path in _parameter_files(level["prm"])]
    runs = _joined(
        [
            run
            for number, session in enumerate(sessions.values())
            for item in session.items()
            for run in _runs(item, number, folder)
        ]
    )
    kept = sorted({run.session for run in runs})
    return Subject(
        name=name,
        sessions=tuple(list(sessions)[number] for number in kept),
        runs=tuple(replace(run, session=kept.index(run.session)) for run in runs),
        layout=_layout(own if own.keys() & {"layout", "group-states"} else common),
        prm=tuple(prm),
        overrides=tuple(text for level in levels if "set" in level for text in _assignments(level["set"])),
        channels=tuple(own["channels"].words()) if "channels" in own else None,
        node=node,
    )


def _joined(named: list[Recorded]) -> list[Recorded]:
    """Each later part of a split run goes with the first, wherever the file names it."""
    whole = whole_runs([run.path for run in named])
    runs = [replace(run, parts=whole[run.path]) for run in named if run.path in whole]
    sessions = {part.resolve(): run.session for run in runs for part in run.parts}
    for run in named:
        if run.path not in whole and (run.text or sessions[run.path.resolve()] != run.session):
            run.node.warn(f"{run.path.name} is {LATER_PART} It has no session or text of its own.")
    return runs


def _runs(node: Node, session: int, folder: Path) -> list[Recorded]:
    if not node.is_mapping:
        return [Recorded(path, session, None, node) for path in find_files(node, folder)]
    given = node.fields(("file", "text"), required=("file",))
    paths = find_files(given["file"], folder)
    if "text" not in given:
        return [Recorded(path, session, None, node) for path in paths]
    paths = list(whole_runs(paths))
    texts = [item.text() for item in given["text"].items()]
    if len(texts) != len(paths):
        raise given["text"].error(
            f"The texts number {len(texts)} and the runs {len(paths)}. List one text for each run."
        )
    return [Recorded(path, session, text, node) for path, text in zip(paths, texts, strict=True)]


def _parameter_files(node: Node) -> list[Path]:
    paths = find_files(node)
    with node.blamed():
        read_layers(paths)
    return paths


def _assignments(node: Node) -> list[str]:
    return [
        f"{name}={','.join(item.words()) + ',' if item.is_list else item.text()}"
        for name, item in node.pairs("AlignChannels: 0").items()
    ]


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
