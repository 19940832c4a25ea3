"""The events and the date of a run, for other software."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bcichain.bci2000_io import Recording
from bcichain.bci2000_io.flashes import find_flashes, values_at
from bcichain.errors import listing, warn
from bcichain.parameters import Parameters

if TYPE_CHECKING:
    from numpy.typing import NDArray

_CLOCKS = ("running", "recording", "sourcetime", "stimulustime")


class Event(NamedTuple):
    """A flash, or a stretch in which a state holds one value other than 0. Samples count from 0."""

    sample: int
    length: int
    code: int
    is_target: bool
    tag: str
    """`target` or `nontarget` for a flash of a labelled run, and otherwise the name of the state."""

    @property
    def label(self) -> str:
        return f"{self.tag}/{self.code}"


def find_events(run: Recording, states: Sequence[str] | str = ()) -> list[Event]:
    """The events of some states, in order. The default is `StimulusCode` if it has any, else `TargetCode`."""
    names = states.replace(",", " ").split() if isinstance(states, str) else states
    if not names:
        usual = (_events_of(run, name) for name in ("StimulusCode", "TargetCode") if name in run.states)
        return next(filter(None, usual), [])
    exact = dict.fromkeys(run.states.definition(name).name for name in names)
    return sorted((event for name in exact for event in _events_of(run, name)), key=lambda e: e.sample)


def _events_of(run: Recording, name: str) -> list[Event]:
    changes, values = run.state_changes(name)
    if not values.any():
        return []
    is_flash = name.lower() == "stimuluscode"
    samples, codes = find_flashes(run) if is_flash else (changes[values > 0], values[values > 0])
    types = values_at(run, "StimulusType", samples) > 0 if is_flash else np.zeros(len(codes), bool)
    ends = np.union1d(np.append(changes, run.n_samples), samples)
    lengths = ends[np.searchsorted(ends, samples, "right")] - samples
    tags = np.where(types, "target", "nontarget") if types.any() else np.full(len(codes), name)
    return list(map(Event, *(column.tolist() for column in (samples, lengths, codes, types, tags))))


def event_table(events: list[Event]) -> NDArray[np.int64]:
    """Rows of first sample, samples, code and `StimulusType`."""
    return np.array([event[:4] for event in events], np.int64).reshape(-1, 4)


def warn_of_no_events(run: Recording, named: Sequence[str] | str) -> None:
    """Name the states that could hold them."""
    others = [
        state.name
        for state in run.state_definitions
        if state.name.lower() not in _CLOCKS
        and state.bits <= 32
        and len(run.state_changes(state.name)[0]) > 1
    ]
    where = named if isinstance(named, str) and named else listing(named or ["StimulusCode", "TargetCode"])
    advice = (
        f"Name the state that holds them with --events: {listing(others)}."
        if others
        else "No other state changes."
    )
    warn(f"{run.name}: has no events in {where}, so the export has none. {advice}")


def start_time(run: Recording) -> datetime | None:
    """`storage_time`, with a warning if an export loses it."""
    if (start := storage_time(run.parameters)) is None and str(run.parameters.get("StorageTime", "")).strip():
        warn(f"{run.name}: its StorageTime is no date that bcichain can read, so the export has none.")
    return start


def storage_time(header: Parameters) -> datetime | None:
    """`StorageTime`, on the lab's clock. It is in ISO form, or like `Thu Sep 04 13:21:03 2008`."""
    from email.utils import parsedate  # it knows English names in any locale

    text = str(header.get("StorageTime", "")).strip()
    with suppress(ValueError):
        return datetime.fromisoformat(text[:19])
    with suppress(ValueError, TypeError, IndexError):
        return datetime(*parsedate(text)[:6])  # type: ignore[index]
    return None
