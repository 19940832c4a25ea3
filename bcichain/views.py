"""Lets a result draw and report itself.

Results lie in folders above `reports`, so they cannot import it. This is the one place that looks down the
table of folders: it loads `reports/notebook.py` by name, and only when a user asks for a view.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from bcichain.arguments import checked
from bcichain.files import StrPath

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Viewable:
    """A result that `reports/notebook.py` knows how to show."""

    def plot(self) -> Figure:
        """Return the main pictures as one Matplotlib figure. A notebook shows it, and `savefig` saves it."""
        figure: Figure = _views().figure(self)
        return figure

    @checked
    def report(self, path: StrPath, *, force: bool = False) -> None:
        """Write the HTML page that the command's `--report` writes. Only `force` overwrites a recording."""
        _views().report(self, path, force=force)

    def _repr_html_(self) -> str:
        return str(_views().summary(self))


def _views() -> Any:
    return importlib.import_module("bcichain.reports.notebook")
