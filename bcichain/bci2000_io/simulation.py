"""A simulated copy-spelling run, for trying bcichain without data. It is no person's EEG."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from bcichain.bci2000_io.recording import Recording
from bcichain.errors import ConfigurationError, listing, quoted
from bcichain.parameters import Parameter, Parameters

if TYPE_CHECKING:
    from numpy.typing import NDArray

_ELECTRODES = {
    "Fz": (0.0, 0.4),
    "Cz": (0.0, 0.0),
    "P3": (-0.35, -0.45),
    "Pz": (0.0, -0.4),
    "P4": (0.35, -0.45),
    "PO7": (-0.5, -0.7),
    "Oz": (0.0, -0.85),
    "PO8": (0.5, -0.7),
}
"""Positions on a flat head of radius 1, with the nose at (0, 1)."""
_PLACES = np.array(list(_ELECTRODES.values()))
_EPOCH_SECONDS = 0.8


def simulate(
    text: str | Sequence[str] = "HELLO",
    *,
    sequences: int = 10,
    amplitude: float = 10.0,
    sampling_rate: float = 256.0,
    block_size: int = 8,
    symbols: Sequence[str] = "ABCDEFGHIJKLMNOPQRSTUVWXYZ123456789 ",
    columns: int = 6,
    seed: int | np.random.Generator | None = 0,
) -> Recording:
    """Simulate a P3Speller run on eight channels, in which the user copies `text`.

    The background is 1/f noise and alpha from sources that mix into all channels. Every flash evokes a visual
    response, and attended flashes add an N200 and a P300, which overlap the following flashes. The user
    blinks. The header says that the run is simulated, and holds rough weights, so that it replays as it is.

    Parameters
    ----------
    sequences
        How often each row and column flashes for a letter.
    amplitude
        The P300's peak in microvolts. With 0, the run holds no trace of the text.
    symbols, columns
        The matrix in reading order, and its width.
    seed
        Different seeds give different runs of the same simulated user.
    """
    symbols = list(symbols)
    if columns < 1 or len(symbols) % columns or sequences < 1 or not text:
        raise ConfigurationError("Give a text, at least one sequence, and symbols that fill whole rows.")
    if unknown := sorted(set(text) - set(symbols)):
        raise ConfigurationError(
            f"The matrix lacks {quoted(''.join(unknown))}. It has {listing(symbols, most=80)}."
        )
    rng = np.random.default_rng(seed)
    blocks = {
        name: max(round(seconds * sampling_rate / block_size), 1)
        for name, seconds in {
            "PreSequenceDuration": 1.0,
            "StimulusDuration": 0.0625,
            "ISIMinDuration": 0.125,
            "ISIMaxDuration": 0.125,
            "PostSequenceDuration": 1.5,
        }.items()
    }
    rows = len(symbols) // columns
    attended = [divmod(symbols.index(letter), columns) for letter in text]
    per_block = _schedule(attended, rows, columns, sequences, blocks, rng)
    states = {name: np.repeat(values, block_size) for name, values in per_block.items()}
    onsets = np.flatnonzero(per_block["StimulusBegin"]) * block_size
    signal = _background(len(states["StimulusCode"]), sampling_rate, rng)
    times = np.arange(math.ceil(_EPOCH_SECONDS * sampling_rate)) / sampling_rate
    for onset in onsets:
        response = _wave((0, -0.9), 0.5, times, 0.11, 0.025) * 2
        if states["StimulusType"][onset]:
            response += _attended_response(times - rng.normal(0, 0.02)) * amplitude * rng.lognormal(0, 0.25)
        signal[:, onset : onset + len(times)] += response

    application = {
        **blocks,
        "TargetDefinitions": [[symbol.strip() or "_", symbol, 1, "", ""] for symbol in symbols],
        "NumMatrixRows": [rows],
        "NumMatrixColumns": [columns],
        "NumberOfSequences": sequences,
        "InterpretMode": 2,
        "TextToSpell": text,
    }
    parameters = Parameters(
        Parameter.of(name, value, section="Application") for name, value in application.items()
    )
    parameters.add(
        Parameter.of("SubjectName", "simulated", section="Storage", comment="made by bcichain.simulate")
    )
    filtering = {"SpatialFilterType": 0, "EpochLength": "800ms", "EpochsToAverage": sequences}
    return Recording(
        signal,
        sampling_rate,
        states=states,
        channel_names=list(_ELECTRODES),
        parameters=parameters.layered(filtering, {"Classifier": _rough_weights(times)}),
        block_size=block_size,
        data_format="int16",
        gains=max(0.1, float(np.abs(signal).max()) / 32000),
    )


def _schedule(
    attended: list[tuple[int, int]],
    rows: int,
    columns: int,
    sequences: int,
    blocks: dict[str, int],
    rng: np.random.Generator,
) -> dict[str, NDArray[np.int64]]:
    """Return the application's states for each block."""
    stretches = [((0, 0, 0, 0), blocks["PreSequenceDuration"])]
    for row, column in attended:
        stretches.append(((0, 0, 0, 1), blocks["PreSequenceDuration"]))
        for code in np.concatenate([rng.permutation(rows + columns) + 1 for _ in range(sequences)]):
            is_target = int(code in (row + 1, rows + column + 1))
            stretches.append(((code, is_target, 1, 2), 1))
            stretches.append(((code, is_target, 0, 2), blocks["StimulusDuration"] - 1))
            stretches.append(((0, 0, 0, 2), blocks["ISIMinDuration"]))
        stretches.append(((0, 0, 0, 3), blocks["PostSequenceDuration"]))
    values, lengths = zip(*stretches, strict=True)
    names = ("StimulusCode", "StimulusType", "StimulusBegin", "PhaseInSequence")
    return dict(zip(names, np.repeat(values, lengths, axis=0).T, strict=True))


def _field(source: tuple[float, float] | NDArray[np.float64], reach: float) -> NDArray[np.float64]:
    """How strongly each electrode sees a source, (channels, 1)."""
    return np.exp(-0.5 * ((_PLACES - source) ** 2).sum(axis=1, keepdims=True) / reach**2)


def _wave(
    source: tuple[float, float], reach: float, times: NDArray[np.float64], peak: float, width: float
) -> NDArray[np.float64]:
    return _field(source, reach) * np.exp(-0.5 * ((times - peak) / width) ** 2)


def _attended_response(times: NDArray[np.float64]) -> NDArray[np.float64]:
    return _wave((0, -0.25), 0.5, times, 0.34, 0.06) - 0.7 * _wave((0, -0.9), 0.45, times, 0.2, 0.03)


def _background(samples: int, rate: float, rng: np.random.Generator) -> NDArray[np.float64]:
    frequencies = np.fft.rfftfreq(samples, 1 / rate)

    def noise(count: int, spectrum: NDArray[np.float64]) -> NDArray[np.float64]:
        shaped = np.fft.irfft(np.fft.rfft(rng.standard_normal((count, samples))) * spectrum, samples)
        return shaped / shaped.std()

    pink = np.where(frequencies > 0.3, 1 / np.sqrt(np.maximum(frequencies, 0.3)), 0)
    mixing = np.hstack([_field(place, 0.35) for place in _PLACES])
    signal = 7 * mixing @ noise(len(_PLACES), pink) + 2 * noise(len(_PLACES), pink)
    signal += 5 * _field((0, -0.8), 0.5) * noise(1, 1 / (1 + (frequencies - 10) ** 4))
    blink = _wave((0, 1), 0.5, np.arange(round(0.5 * rate)) / rate, 0.25, 0.06)
    for start in rng.integers(0, samples - blink.shape[1], rng.poisson(samples / rate / 8)):
        signal[:, start : start + blink.shape[1]] += rng.uniform(80, 160) * blink
    return signal


def _rough_weights(times: NDArray[np.float64]) -> list[list[str | int | float]]:
    """The P300 at Pz against Fz and Oz, and the N200 at Oz: what one might write down without training."""
    terms = [
        ("Pz", 0.28, 0.4, 1.0),
        ("Fz", 0.28, 0.4, -0.1),
        ("Oz", 0.17, 0.23, -0.7),
        ("Oz", 0.28, 0.4, -0.3),
    ]
    rows: list[list[str | int | float]] = []
    for channel, start, stop, weight in terms:
        samples = np.flatnonzero((times >= start) & (times < stop))
        rows += [[channel, int(sample) + 1, 1, round(weight / len(samples), 6)] for sample in samples]
    return rows
