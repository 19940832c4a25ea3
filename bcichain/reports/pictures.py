"""Matplotlib figures for a report."""

from __future__ import annotations

import base64
import io
import re
import warnings

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#332288", "#777777")
"""Line colours that stay apart for colour-blind readers, mostly Okabe and Ito's."""

WIDTH = 5.4
"""Inches. A figure this wide fills half a page, and can still be read on a phone."""

_NOT_IN_XML = re.compile("[\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


def blank_figure(width: float = WIDTH, height: float = 3.4) -> tuple[Figure, Axes]:
    """A figure with empty axes."""
    figure = Figure(figsize=(width, height), layout="constrained")
    axes = figure.subplots()
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def as_data_uri(figure: Figure) -> str:
    """The figure as SVG in an address. The browser sets its text, so labels may be in any script."""
    for axis in figure.findobj(Axis):  # it sets the labels of its ticks afresh when it is drawn
        labels = [label.get_text() for label in axis.get_ticklabels()]
        if any(map(_NOT_IN_XML.search, labels)):
            axis.set_ticks(axis.get_ticklocs(), [_NOT_IN_XML.sub("\ufffd", label) for label in labels])
    for text in figure.findobj(Text):
        text.set_text(_NOT_IN_XML.sub("\ufffd", text.get_text()))
        if "\\mathdefault" not in text.get_text():  # a name with two dollar signs is not a formula
            text.set_parse_math(False)
    picture = io.BytesIO()
    with (
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "bcichain"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        if engine := figure.get_layout_engine():  # savefig would draw everything twice to lay it out
            engine.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(picture, format="svg", dpi=100, metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(picture.getvalue()).decode('ascii')}"
