"""Surface Laplacians: each electrode less the mean of its neighbours in front, behind, left and right.

The small one takes neighbours 10% of the head's arc away (3 cm), and the large one 20% (6 cm).
"""

from __future__ import annotations

import os
import re
from collections.abc import Sequence

import numpy as np

from bcichain import __version__
from bcichain.arrays import Floats
from bcichain.bci2000_io import Recording
from bcichain.bci2000_io.gains import bare_among_units
from bcichain.bci2000_io.recording import unique_labels
from bcichain.errors import ConfigurationError, listing, quoted, require, suggest, warn
from bcichain.exchange.opening import open_run
from bcichain.files import StrPath
from bcichain.filters import SignalProperties
from bcichain.parameters import Parameter, Parameters
from bcichain.playback.first_release import find_misreadings
from bcichain.training.data.channel_choice import channel_positions
from bcichain.training.data.channel_naming import channel_addresses, transmit_list

Weights = dict[str, dict[str, float]]
"""For each output of a spatial filter, the weight of each input channel."""

_STEPS = {"small": 1, "large": 2}
_STEP_ANGLE = np.radians(18)
_LEAST_NEIGHBOURS = 3
_DIRECTIONS = ((-1, 0), (1, 0), (0, -1), (0, 1))

_ROWS = {"n": 0, "fp": 1, "af": 2, "f": 3, "fc": 4, "ft": 4, "c": 5, "t": 5, "cp": 6, "tp": 6}
_ROWS |= {"p": 7, "po": 8, "o": 9, "i": 10}
_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
# Rows near the poles are short: Fp1 lies in front of AF3, and a step of 10% passes over every other column.
_POLAR_ROWS, _SHORT_ROWS = (0, 1, 9, 10), (0, 1, 2, 8, 9, 10)
_DECORATION = re.compile(r"^eeg[\s_:-]*|[\s_-]+(ref|le|avg|[am][12])$|[\s.]+$")


def laplacian(
    like: Recording | StrPath | Sequence[str],
    *,
    size: str = "large",
    channels: Sequence[str] | None = None,
    montage: str | None = None,
) -> Parameters:
    """Return the `SpatialFilter` and `TransmitChList` of a Laplacian, for `write_prm` or `replay`.

    Parameters
    ----------
    like
        A run, or its channel names.
    size
        `small` or `large`.
    channels
        The outputs. By default, every electrode that has at least three of its four neighbours.
    montage
        One of MNE's built-in montages, for caps whose names are not those of the 10-10 system.
    """
    if isinstance(like, str | os.PathLike):
        with open_run([like]) as recording:
            return laplacian(recording, size=size, channels=channels, montage=montage)
    names = like.channel_labels if isinstance(like, Recording) else list(like)
    labels = unique_labels(names)
    filters = laplacian_weights(labels, size, montage)
    wanted = [labels[position] for position in channel_positions(channels or labels, labels)]
    lacking = [label for label in wanted if label not in filters]
    if lacking and (channels or not filters):
        raise ConfigurationError(
            f"A {size} Laplacian needs {_LEAST_NEIGHBOURS} neighbours {10 * _STEPS[size]}% away, which are "
            f"not found for {listing(lacking)}.\nTry the other size, give the channels their 10-10 names in "
            "ChannelNames, or name the cap with --montage."
        )
    if lacking:
        warn(f"There is no output for {listing(lacking)}: each has under {_LEAST_NEIGHBOURS} neighbours.")
    source = SignalProperties.stream(names, 1, 1)
    filters = {label: filters[label] for label in wanted if label in filters}
    if isinstance(like, Recording):
        even_out_gains(filters, source, like, like.parameters)
    return sparse_filter_parameters(filters, source)


def even_out_gains(filters: Weights, source: SignalProperties, run: Recording, settings: Parameters) -> None:
    """Scale down the inputs that would drown the others, because a session reads their gains as volts."""
    found = find_misreadings(settings.layered(sparse_filter_parameters(filters, source)), run)
    if any(each.parameter.name == "SpatialFilter" for each in found):
        labels = unique_labels(source.channel_labels)
        volts = [labels[channel] for channel in bare_among_units(settings, len(labels))]
        warn(
            f"{run.name}: a session reads the gains of {listing(volts)} as volts, so their weights are "
            "divided by a million. If you give those gains a unit, make this file again."
        )
        for row in filters.values():
            row.update({label: weight / 1e6 for label, weight in row.items() if label in volts})


def laplacian_weights(labels: Sequence[str], size: str, montage: str | None = None) -> Weights:
    """For each electrode that has enough neighbours, the weight of each input."""
    if size not in _STEPS:
        raise ConfigurationError(f"There is no Laplacian of size {quoted(size)}. Choose {listing(_STEPS)}.")
    step = _STEPS[size]
    found = _on_grid(labels, step) if montage is None else _on_cap(labels, step, montage)
    return {
        label: {label: 1.0} | dict.fromkeys(neighbours, -1 / len(neighbours))
        for label, neighbours in found.items()
        if len(neighbours) >= _LEAST_NEIGHBOURS
    }


def sparse_filter_parameters(filters: Weights, source: SignalProperties) -> Parameters:
    """The parameters for weights by output and input, which transmit only the inputs that are used."""
    labels = unique_labels(source.channel_labels)
    used = list(dict.fromkeys(label for weights in filters.values() for label in weights))
    inputs = sorted(zip(channel_positions(used, labels, picked=True), used, strict=True))
    transmit, signal = transmit_list([labels[position] for position, _ in inputs], source)
    addresses = dict(zip((label for _, label in inputs), _input_addresses(signal), strict=True))
    section = "Filtering:SpatialFilter"
    kinds = "0: none, 1: full matrix, 2: sparse matrix, 3: common average reference (enumeration)"
    matrix = Parameter.of(
        "SpatialFilter",
        [[addresses[label], name, weight] for name, row in filters.items() for label, weight in row.items()],
        section=section,
        column_labels=("In", "Out", "Wt"),
        comment=f"Made by bcichain {__version__}: rows of input channel, output channel and weight",
    )
    kind = Parameter.of("SpatialFilterType", 2, section=section, comment=kinds)
    strict = Parameter.of("SpatialFilterMissingChannels", 1, section=section, comment="1: is an error")
    return Parameters([transmit, kind.replace(default="2", low="0", high="3"), matrix, strict])


def _input_addresses(signal: SignalProperties) -> list[str]:
    """A label that is a number may be only how `channel_names` lists an unnamed channel, which BCI2000 calls
    `Ch2`. Its position is right in either case. With a decimal point, that is no other channel's label.
    """
    return [
        f"{position}{'.0' * (signal.channel_index(str(position)) != position - 1)}"
        if address.isdecimal()
        else address
        for position, address in enumerate(channel_addresses(signal), 1)
    ]


def grid_place(label: str) -> tuple[int, int] | None:
    """The row from the nasion and the column from the midline that a 10-10 name stands for."""
    name = _plain(label)
    match = re.fullmatch("([a-z]+?)(z|10|[1-9])", _OLD_NAMES.get(name, name))
    if match is None or match[1] not in _ROWS:
        return None
    row, number = _ROWS[match[1]], 0 if match[2] == "z" else int(match[2])
    if ("t" in match[1] and number < 7) or (row in _POLAR_ROWS and number > 2):
        return None
    column = (number + 1) // 2 * (2 if row in _POLAR_ROWS else 1)
    return row, -column if number % 2 else column


def _plain(label: str) -> str:
    """Less what exporters put around a name, as in `EEG C3-Ref` and `C3..`."""
    return _DECORATION.sub("", label.strip().lower())


def _on_grid(labels: Sequence[str], step: int) -> dict[str, list[str]]:
    electrodes: dict[tuple[int, int], str] = {}
    for label in labels:
        if (place := grid_place(label)) is not None and electrodes.setdefault(place, label) != label:
            raise ConfigurationError(
                f"{electrodes[place]} and {label} name the same place on the head. Correct ChannelNames."
            )
    found = {}
    for (row, column), label in electrodes.items():
        across = step * (2 if row in _SHORT_ROWS else 1)
        places = [(row + down * step, column + right * across) for down, right in _DIRECTIONS]
        found[label] = [electrodes[place] for place in places if place in electrodes]
    return found


def _on_cap(labels: Sequence[str], step: int, montage: str) -> dict[str, list[str]]:
    """In each direction, the electrode nearest to the point at the wanted distance, if any is near."""
    places = _cap_positions(montage)
    known = [label for label in labels if _plain(label) in places]
    points, angle = np.array([places[_plain(label)] for label in known]), step * _STEP_ANGLE
    found = {}
    for label, point in zip(known, points, strict=True):
        right = np.cross([0, 1, 1e-3], point)
        right /= np.linalg.norm(right)
        ways = np.array(_DIRECTIONS) @ [np.cross(right, point), right]
        nearness = (np.cos(angle) * point + np.sin(angle) * ways) @ points.T
        found[label] = [known[row.argmax()] for row in nearness if row.max() > np.cos(0.6 * angle)]
    return found


def _cap_positions(montage: str) -> dict[str, Floats]:
    """Unit vectors from the centre of the sphere that fits the cap: x to the right, y to the nose."""
    mne = require("mne", extra="mne")
    known = {name.lower(): name for name in mne.channels.get_builtin_montages()}
    if montage.lower() not in known:
        raise ConfigurationError(
            f"MNE has no montage {quoted(montage)}.{suggest(montage, known.values())} "
            f"It has {listing(known.values(), most=50)}."
        )
    positions = mne.channels.make_standard_montage(known[montage.lower()]).get_positions()["ch_pos"]
    points = np.array(list(positions.values()))
    terms = np.column_stack([2 * points, np.ones(len(points))])
    points = points - np.linalg.lstsq(terms, (points**2).sum(axis=1), rcond=None)[0][:3]
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    return dict(zip(map(_plain, positions), points, strict=True))
