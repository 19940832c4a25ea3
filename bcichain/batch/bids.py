"""Exports an archive as a BIDS data set: names each run, and finds the letter of each flash."""

from __future__ import annotations

import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path

from bcichain.batch.discovery import find_recordings
from bcichain.batch.run_result import run_name
from bcichain.bci2000_io import Recording
from bcichain.bci2000_io.old_headers import header_of
from bcichain.bci2000_io.parts import group_parts
from bcichain.errors import ConfigurationError, collect_warnings, quoted, warn
from bcichain.exchange import bids
from bcichain.exchange.channel_types import channel_kinds
from bcichain.exchange.events import find_events, warn_of_no_events
from bcichain.exchange.export import anonymous
from bcichain.exchange.opening import opened
from bcichain.files import StrPath
from bcichain.selector.layouts import Layout, LayoutSpec, as_layout
from bcichain.selector.paradigm import COPY_MODE, SELECTOR_DEFAULTS, read_paradigm
from bcichain.selector.trials import find_trials

_NAMINGS = (
    re.compile(r"sub-(?P<subject>[^_]+)(_ses-(?P<session>[^_]+))?_.*?(run-(?P<run>[0-9]+).*)?"),
    re.compile(r"(?P<subject>[A-Z][0-9]?_[0-9]+)_SE(?P<session>[0-9]+)_.*"),  # bigP3BCI
    re.compile(r"(?P<subject>S[0-9]{3})R(?P<run>[0-9]{2})\.\w+"),  # eegmmidb
    re.compile(r"(?P<subject>A[0-9]{2})S?\.\w+"),  # BNCI
)


def export_bids(
    runs: Recording | StrPath | Iterable[Recording | StrPath],
    folder: StrPath,
    *,
    task: str,
    subject: str | None = None,
    session: str | None = None,
    anonymize: bool = False,
    events: Sequence[str] | str = (),
    channel_types: Mapping[str, str] | None = None,
    line_frequency: float | None = None,
    layout: LayoutSpec = None,
    group_states: str | Sequence[str] | None = None,
    force: bool = False,
) -> list[tuple[str, Path]]:
    """Add runs to a BIDS data set, all or none. Returns each run's name with the header written for it.

    Parameters
    ----------
    runs
        Files, folders, patterns or recordings.
    task, subject, session
        Labels of letters and digits. By default, the last two come from each file's name or header.
    anonymize
        Numbers the subjects and the sessions, and leaves out all dates.
    line_frequency
        Of the mains, in hertz.
    layout, group_states
        What each flash showed, as for `replay`. They give the intended letter where no text does.

    `export` describes the other arguments.
    """
    for option, label in (("task", task), ("subject", subject), ("session", session)):
        if label is not None and not re.fullmatch(r"[A-Za-z0-9]+", label):
            raise ConfigurationError(
                f"--{option} {quoted(label)} is no BIDS label. Use letters and digits only."
            )
    sources, flashes, root = list(_sources(runs)), as_layout(layout, group_states), Path(folder)
    if not sources:
        raise ConfigurationError("No run is given. Name at least one.")
    written = []
    with bids.staged(root, force=force) as stage:
        for source, name in zip(
            sources, _names(sources, root, task, subject, session, anonymize), strict=True
        ):
            with opened(source) as run:
                if not run.n_samples:
                    raise ConfigurationError(f"{run.name}: holds no sample. Leave it out.")
                if not (found := find_events(run, events)):
                    warn_of_no_events(run, events)
                path = bids.write_run(
                    stage,
                    anonymous(run) if anonymize else run,
                    name,
                    events=found,
                    letters=_letters(run, flashes),
                    kinds=channel_kinds(run, channel_types),
                    line_frequency=line_frequency,
                )
                written.append((run.name, root / path))
    return written


def _sources(runs: Recording | StrPath | Iterable[Recording | StrPath]) -> Iterator[Recording | StrPath]:
    given = [runs] if isinstance(runs, Recording | str | os.PathLike) else list(runs)
    yield from (run for run in given if isinstance(run, Recording))
    files = find_recordings(run for run in given if not isinstance(run, Recording))
    yield from (parts[0] for parts in group_parts(files))


def _own_name(source: Recording | StrPath) -> tuple[str | None, ...]:
    with collect_warnings(), opened(source) as run:  # they come when it is written
        matches = (naming.fullmatch(os.path.basename(run.name)) for naming in _NAMINGS)
        if match := next(filter(None, matches), None):
            return tuple(match.groupdict().get(key) for key in ("subject", "session", "run"))
        return run_name(run.name, run.parameters)


def _names(
    sources: list[Recording | StrPath],
    root: Path,
    task: str,
    subject: str | None,
    session: str | None,
    anonymize: bool,
) -> list[bids.Entities]:
    """Different people get different labels, and no two runs the same name."""
    own = [_own_name(source) for source in sources]
    if subject is None and sum(name[0] is None for name in own) > 1:
        warn(
            "Several runs name no subject, and are filed under one. If that is wrong, export each "
            "subject's runs with --subject."
        )
    taken = {path.name[4:] for path in root.glob("sub-*")}
    subjects = _labels([name[0] for name in own], anonymize, taken)
    places: dict[tuple[str, str], list[int]] = defaultdict(list)
    for index, name in enumerate(own):
        sessions = _labels([other[1] for other in own if other[0] == name[0]], anonymize, set())
        places[subject or subjects[name[0]], session or sessions[name[1]]].append(index)
    names: dict[int, bids.Entities] = {}
    for place, indices in places.items():
        numbers = [int(text) if (text := own[index][2] or "").isdecimal() else 0 for index in indices]
        if not all(numbers) or len(set(numbers)) < len(numbers):
            numbers = list(range(1, len(indices) + 1))
        names |= {index: bids.Entities(*place, task, n) for index, n in zip(indices, numbers, strict=True)}
    return [names[index] for index in range(len(own))]


def _labels(names: list[str | None], numbered: bool, taken: set[str]) -> dict[str | None, str]:
    """A label for each name: its letters and digits, or else a number that is not `taken`."""
    labels: dict[str | None, str] = {}
    for name in dict.fromkeys(names):
        label = "" if numbered else re.sub(r"[^A-Za-z0-9]", "", unicodedata.normalize("NFKD", name or ""))
        used = {text.lower() for text in (*labels.values(), *(taken if numbered or name else ()))}
        if not label or label.lower() in {text.lower() for text in labels.values()}:
            label = next(text for number in count(1) if (text := f"{label}{number:02}").lower() not in used)
        labels[name] = label
    return labels


def _letters(run: Recording, layout: Layout) -> dict[int, bids.Letter]:
    """Each flash's trial by its sample. `StimulusType` gives the intended target, or else the copied text."""
    header, paradigm = header_of(run), None
    with suppress(ConfigurationError):
        paradigm = read_paradigm(header)
    if paradigm is None:
        return {}
    settings, trials = SELECTOR_DEFAULTS.layered(header), find_trials(run)
    letters: dict[int, bids.Letter] = {}
    is_copy = settings["InterpretMode"].integer() == COPY_MODE and len(paradigm.menus) == 1
    text = paradigm.menus[0].spell(settings["TextToSpell"].value) if is_copy else None
    for index, trial in enumerate(trials):
        menu = paradigm.menus[
            ((trial.menu or settings["FirstActiveMenu"].integer()) - 1) % len(paradigm.menus)
        ]
        target = trial.attended(layout.for_run(run).flashed(run, trial.samples, trial.codes, paradigm, menu))
        if target is None and text and len(text) == len(trials):
            target = text[index]
        symbols = (menu.symbol(number) if number else None for number in (target, trial.recorded))
        letters |= dict.fromkeys(trial.samples.tolist(), bids.Letter(index + 1, *symbols))
    unknown = {letter.number for letter in letters.values() if letter.intended is None}
    if any(trials[number - 1].types.any() and trials[number - 1].end for number in unknown):
        warn(
            f"{run.name}: StimulusType marks flashes that have no single target in common, so the intended "
            "letter is not known. Give the speller's layout with --layout or --group-states."
        )
    return letters
