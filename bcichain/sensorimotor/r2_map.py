"""The r² map of a sensorimotor training."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from bcichain.arrays import Floats

_COLOURS = ("#c0392b", "#2166ac")
_PANELS, _MOST_LABELS = 4, 70
_FREQUENCY = "Frequency (Hz)"


def r2_map(
    r2: Floats,
    channels: Sequence[str],
    frequencies: Floats,
    chosen: Sequence[tuple[int, float]],
    spectra: Mapping[str, Floats],
    title: str,
    quantity: str,
) -> Figure:
    """Signed r², (channels, frequencies), above both targets' spectra on the best of the `chosen` bins."""
    figure = Figure(figsize=(11, 7), layout="constrained")
    above, below = figure.subfigures(2, 1, height_ratios=(3, 2), squeeze=False)[:, 0]
    axes, limit = above.subplots(), np.abs(r2).max()
    half = np.diff(frequencies).max(initial=0) / 2 or 0.5
    extent = (-0.5, len(channels) - 0.5, frequencies[0] - half, frequencies[-1] + half)
    image = axes.imshow(r2.T, "RdBu_r", vmin=-limit, vmax=limit, aspect="auto", origin="lower", extent=extent)
    axes.scatter(
        *np.transpose(chosen), s=36, facecolors="white", edgecolors="black", label="in the classifier"
    )
    step = -(-len(channels) // _MOST_LABELS)
    axes.set_xticks(
        range(0, len(channels), step), channels[::step], rotation=90, fontsize=8, parse_math=False
    )
    axes.set(ylabel=_FREQUENCY, title=title)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderpad=0)
    above.colorbar(image, label="Signed r²")
    best = list(dict.fromkeys(row for row, _ in chosen))[:_PANELS]
    panels = below.subplots(1, len(best), squeeze=False)[0]
    for panel, row in zip(panels, best, strict=True):
        for (condition, amplitudes), colour in zip(spectra.items(), _COLOURS, strict=True):
            panel.plot(frequencies, amplitudes[row], ".-", color=colour, label=condition)
        panel.set_title(channels[row], parse_math=False)
        panel.set(xlabel=_FREQUENCY, ylim=(0, None))
    panels[0].set_ylabel(quantity)
    panels[-1].legend(fontsize=8, frameon=False)
    return figure
