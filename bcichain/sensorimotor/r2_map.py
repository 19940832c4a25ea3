"""The r² map of a sensorimotor training."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from bcichain.sensorimotor.spectra import SPATIAL_FILTERS

if TYPE_CHECKING:
    from bcichain.sensorimotor.rhythms import RhythmTraining

_COLOURS = ("#c0392b", "#2166ac")
_PANELS, _MOST_LABELS = 4, 70
_FREQUENCY = "Frequency (Hz)"


def r2_map(training: RhythmTraining) -> Figure:
    """Signed r² by channel and frequency, above both targets' spectra on the classifier's best channels."""
    channels, frequencies = training.channels, training.frequencies
    figure = Figure(figsize=(11, 7), layout="constrained")
    above, below = figure.subfigures(2, 1, height_ratios=(3, 2), squeeze=False)[:, 0]
    axes, limit = above.subplots(), np.abs(training.r2).max()
    half = np.diff(frequencies).max(initial=0) / 2 or 0.5
    extent = (-0.5, len(channels) - 0.5, frequencies[0] - half, frequencies[-1] + half)
    image = axes.imshow(
        training.r2.T, "RdBu_r", vmin=-limit, vmax=limit, aspect="auto", origin="lower", extent=extent
    )
    chosen = [(channels.index(feature.channel), feature.hertz) for feature in training.features]
    axes.scatter(
        *np.transpose(chosen), s=36, facecolors="white", edgecolors="black", label="in the classifier"
    )
    step = -(-len(channels) // _MOST_LABELS)
    axes.set_xticks(
        range(0, len(channels), step), channels[::step], rotation=90, fontsize=8, parse_math=False
    )
    axes.set(
        ylabel=_FREQUENCY, title=f"{training.held_out.judged} trials, {SPATIAL_FILTERS[training.spatial]}"
    )
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderpad=0)
    above.colorbar(image, label="Signed r²")
    best = list(dict.fromkeys(row for row, _ in chosen))[:_PANELS]
    panels = below.subplots(1, len(best), squeeze=False)[0]
    for panel, row in zip(panels, best, strict=True):
        for amplitudes, colour, condition in zip(
            training.amplitudes, _COLOURS, training.conditions, strict=True
        ):
            panel.plot(frequencies, amplitudes[row], ".-", color=colour, label=condition)
        panel.set_title(channels[row], parse_math=False)
        panel.set(xlabel=_FREQUENCY, ylim=(0, None))
    is_power = training.parameters["OutputType"].integer() == 1
    panels[0].set_ylabel("Power (µV²)" if is_power else "Amplitude (µV)")
    panels[-1].legend(fontsize=8, frameon=False)
    return figure
