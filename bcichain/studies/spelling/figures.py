"""The figures of a spelling study."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bcichain.arrays import Floats
from bcichain.reports.pictures import COLOURS
from bcichain.studies.page import blank_figure
from bcichain.studies.spelling.comparisons import Comparison

_MARKERS = "osD^vP<X"


def curve_figure(curves: Mapping[str, Floats], quantity: str, *, is_share: bool = True) -> Figure:
    """A line for each name, against the number of sequences."""
    figure, axes = blank_figure(quantity, is_share=is_share)
    lines = [
        axes.plot(np.arange(1, len(values) + 1), values, color=colour, marker=marker, markersize=3.5)[0]
        for values, colour, marker in zip(curves.values(), COLOURS, _MARKERS, strict=False)
    ]
    axes.set_xlabel("Sequences")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set_ylim(0, 1.03 if is_share else None)
    names = [textwrap.shorten(name, 80, placeholder="...") for name in curves][: len(lines)]
    columns = max(1, min(5, 76 // (max(map(len, names)) + 8)))
    figure.set_figheight(3.3 + 0.2 * -(-len(names) // columns))
    figure.legend(lines, names, loc="outside lower center", ncols=columns, frameon=False, fontsize="small")
    return figure


def factor_figure(comparison: Comparison, quantity: str, *, is_share: bool) -> Figure:
    """Each subject's value at each level of a factor, and the mean."""
    figure, axes = blank_figure(quantity, is_share=is_share)
    places = np.arange(len(comparison.levels))
    axes.plot(places, comparison.values.T, color="#aaaaaa", marker="o", markersize=3, linewidth=0.8)
    axes.plot(places, comparison.values.mean(axis=0), color=COLOURS[0], marker="o", linewidth=2.2)
    names = [name if len(name) <= 28 else f"{name[:25]}..." for name in comparison.levels]
    is_crowded = max(map(len, names)) * len(names) > 64
    axes.set_xticks(places, names, rotation=35 * is_crowded, ha="right" if is_crowded else "center")
    axes.set(xlabel=comparison.factor, xlim=(-0.4, len(names) - 0.6))
    return figure
