"""What a chain hands to the application: its output for each stimulus code that it reports."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray


@dataclass(frozen=True)
class Reports:
    """The blocks in which the chain set `StimulusCodeRes`, and its output in them."""

    blocks: NDArray[np.int64]
    """Block numbers from 0, (reports,)."""
    codes: NDArray[np.int64]
    """`StimulusCodeRes`, (reports,)."""
    types: NDArray[np.int64]
    """`StimulusTypeRes`, (reports,)."""
    values: NDArray[np.float64]
    """(reports, channels, elements)."""

    def __len__(self) -> int:
        return len(self.blocks)

    @property
    def scores(self) -> NDArray[np.float64]:
        """What the speller adds up: each report's sum over all channels and elements, (reports,)."""
        with np.errstate(invalid="ignore"):
            return self.values.sum(axis=(1, 2))
