"""The part of a replay's report that shows how the decoder came to each letter."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from bcichain.arrays import Floats
from bcichain.reports.page import Report, Tone
from bcichain.reports.pictures import COLOURS, WIDTH
from bcichain.selector.selection import Decision, Reasoning, Spelling

_MOST_PANELS, _PANELS, _COLUMNS = 24, 6, 3


def add_reasoning(report: Report, spelling: Spelling) -> None:
    """Add a section on the evidence and the prior, if the decoder made the selections."""
    letters = [(decision, decision.reasoning) for decision in spelling.decisions if decision.reasoning]
    if not letters:
        return
    report.section(
        "Evidence and prior", f"Live, this run would take {spelling.pace()}." * bool(spelling.targets)
    )
    caption = (
        "How the chance of the leading cell rose with each sequence. The gap between the solid and the "
        "dashed line is what the prior added."
    ) + f" The first {_MOST_PANELS} letters are drawn." * (len(letters) > _MOST_PANELS)
    for first in range(0, min(len(letters), _MOST_PANELS), _PANELS):
        report.figure(_panels(letters[first : first + _PANELS], first), caption * (not first))
    rows, tones = [], dict[int, Tone]()
    for place, (decision, reasoning) in enumerate(letters):
        chances, alone = _chances(reasoning)
        cell, symbol = int(chances[-1].argmax()), decision.menu.symbol
        rows.append(
            [
                place + 1,
                symbol(cell + 1) if decision.target else None,
                f"{chances[0, cell]:.1%}",
                f"{math.log2(chances[0, cell] * len(decision.menu)):+.1f}",
                " ".join(f"{chance:.0%}" for chance in chances[1:, cell]),
                symbol(int(alone[-1].argmax()) + 1),
                f"{reasoning.seconds:.1f}",
            ]
        )
        if decision.target and decision.intended and decision.target != decision.intended:
            tones[place] = "bad"
    texts = ["Selected", "Best without the prior"]
    report.table(
        [
            "Trial",
            texts[0],
            "Prior",
            "Bits from the prior",
            "Chance after each sequence",
            texts[1],
            "Seconds",
        ],
        rows,
        caption="Bits count against a prior that takes all cells alike. Each bit doubles the odds.",
        tones=tones,
        spelled=texts,
    )


def _chances(reasoning: Reasoning) -> tuple[Floats, Floats]:
    """(sequences + 1, cells): the chances from before the first sequence on, with the prior and without."""
    chances = np.array([reasoning.prior, *reasoning.posteriors])
    alone = chances / chances[0]
    return chances, alone / alone.sum(axis=1, keepdims=True)


def _panels(letters: Sequence[tuple[Decision, Reasoning]], first: int) -> Figure:
    rows = math.ceil(len(letters) / _COLUMNS)
    figure = Figure(figsize=(WIDTH, 0.6 + 1.4 * rows), layout="constrained")
    lines = {}
    for place, (decision, reasoning) in enumerate(letters):
        axes = figure.add_subplot(rows, _COLUMNS, place + 1)
        chances, alone = _chances(reasoning)
        cell = int(chances[-1].argmax())
        [lines["Leading cell"]] = axes.plot(chances[:, cell], ".-", color=COLOURS[0])
        [lines["Without the prior"]] = axes.plot(alone[:, cell], "--", color=COLOURS[-1])
        title = decision.menu.symbol(cell + 1) if decision.target else "nothing"
        if decision.intended and decision.intended != cell + 1 and decision.intended <= len(decision.menu):
            [lines["Intended cell"]] = axes.plot(chances[:, decision.intended - 1], ".-", color=COLOURS[1])
            title += f", for {decision.menu.symbol(decision.intended)}"
        axes.set(title=f"{first + place + 1}: {title}", ylim=(-0.05, 1.05), yticks=[0, 0.5, 1])
        axes.spines[["top", "right"]].set_visible(False)
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.tick_params(labelleft=place % _COLUMNS == 0)
    figure.supxlabel("Sequences", fontsize="medium")
    figure.legend(
        list(lines.values()), list(lines), loc="outside upper right", ncols=3, frameon=False, fontsize="small"
    )
    return figure
