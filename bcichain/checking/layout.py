"""Whether the flashes of a layout let each target be selected."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bcichain.checking.findings import Findings
from bcichain.errors import listing
from bcichain.parameters import Parameters
from bcichain.selector.layouts import Layout
from bcichain.selector.paradigm import Menu, read_paradigm

if TYPE_CHECKING:
    from numpy.typing import NDArray


def check_layout(layout: Layout, parameters: Parameters, has_run: bool, findings: Findings) -> None:
    """Check a layout that lists its groups. One from states is checked with the replay."""
    if layout == Layout():
        return
    if (paradigm := read_paradigm(parameters)) is None:
        findings.warning("--layout and --group-states have no effect, since there are no targets to flash.")
    elif layout.states and not has_run:
        findings.warning("--group-states has no effect without a run. Name one with --like.")
    elif layout.groups:
        menu = max(paradigm.menus, key=len)
        groups = layout.code_groups(paradigm, menu).values()
        flashed = np.array([np.isin(np.arange(1, len(menu) + 1), targets) for targets in groups])
        check_flashes(flashed, menu, f"{layout.source}: in this layout", findings)


def check_flashes(flashed: NDArray[np.bool_], menu: Menu, place: str, findings: Findings) -> None:
    """`flashed` says which targets each flash shows, (flashes, targets)."""
    alike: dict[bytes, list[str]] = {}
    for target, flashes in enumerate(flashed.T, 1):
        alike.setdefault(flashes.tobytes(), []).append(f"{target} ({menu.symbol(target)})")
    if unseen := alike.pop(bytes(len(flashed)), None):
        findings.warning(
            f"{place}, no flash shows target {listing(unseen)}, so it can never be selected. Add it to the "
            "flashes that show it."
        )
    if twins := [listing(targets) for targets in alike.values() if len(targets) > 1]:
        findings.warning(
            f"{place}, no flash tells apart the targets {'; nor '.join(twins[:4])}. They always get the "
            "same score. Give each target its own set of flashes."
        )
