"""Scalp maps: values drawn on a head seen from above, at the places that 10-10 names stand for."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from bcichain.arrays import Floats
from bcichain.errors import listing
from bcichain.sensorimotor.laplacian import grid_place

_LEAST = 4
_STEP = 0.2  # from one row of electrodes to the next, on a head of radius 1
_REACH = 0.45  # The colour fades out at this distance from the nearest electrode.
_PIXELS, _WIDTH, _HEIGHT = 20, 2.2, 2.7  # for a radius; the room that one head takes


def position(label: str) -> tuple[float, float] | None:
    """To the right and to the nose, from Cz. The distance is the angle from Cz, with 1 at the nasion."""
    if (place := grid_place(label)) is None:
        return None
    row, column = place
    if row in (0, 1, 9, 10):  # Fp1 and O1 lie on the ring through T7, and N1 and I1 below them
        radius, angle = _STEP * abs(5 - row), math.radians(9 * column)
        return radius * math.sin(angle), math.copysign(radius * math.cos(angle), 5 - row)
    share, angle = column / 4, math.radians(18 * row)
    x, y, midline = 4 * _STEP * math.sin(angle), 4 * _STEP * math.cos(angle), _STEP * (5 - row)
    return (x * share, y * abs(share) if abs(share) > 1 else midline + (y - midline) * share**2)


def placed(channels: Sequence[str]) -> dict[int, tuple[float, float]]:
    """The position of each channel that has one, by its index. It is empty if they make no map."""
    first = {place: at for at, name in reversed(list(enumerate(channels))) if (place := position(name))}
    # Where most names are not 10-10 names, neither are the rest: BioSemi's C1 to C32 lie elsewhere.
    if len(first) < max(_LEAST, len(channels) / 3):
        return {}
    return dict(sorted((at, place) for place, at in first.items()))


def remark(channels: Sequence[str]) -> str:
    """Why there is no map, or which channels it leaves out, or nothing."""
    if places := placed(channels):
        others = [name for at, name in enumerate(channels) if at not in places]
        return f"The scalp maps leave out {listing(others)}, whose place is not known." * bool(others)
    if 0 < len(known := [name for name in channels if position(name)]) < _LEAST:
        return (
            f"There are no scalp maps, because a map needs at least {_LEAST} channels with 10-10 names, and "
            f"there {'are' if known[1:] else 'is'} only {listing(known)}."
        )
    return (
        f"There are no scalp maps, because channel names such as {listing(channels[-3:])} do not say where "
        "the electrodes lie. Maps need 10-10 names, such as Cz and PO7, in the parameter ChannelNames."
    )


def draw_maps(
    axes: Axes, values: Floats, channels: Sequence[str], titles: Sequence[str], unit: str, columns: int = 4
) -> None:
    """Draw a head for each column of (channels, maps), all on one scale. A channel with NaN is left out."""
    places = {at: place for at, place in placed(channels).items() if np.isfinite(values[at]).all()}
    points, values = np.reshape(list(places.values()), (-1, 2)), values[list(places)]
    rows = math.ceil(len(titles) / columns)
    ticks = [(np.arange(round(size * _PIXELS)) + 0.5) / _PIXELS for size in (_WIDTH, _HEIGHT)]
    centre = np.array([_WIDTH / 2, 1.1])
    grid = np.stack(np.meshgrid(*ticks), axis=2) - centre
    distances = np.linalg.norm(grid[:, :, None] - points, axis=3)
    maps = np.zeros((*grid.shape[:2], rows * columns))
    maps[..., : len(titles)] = _interpolated(points, values, distances) if places else 0
    cover = np.clip((_REACH - distances.min(axis=2, initial=1)) * 10, 0, 1)
    tiles = np.block([[maps[..., r * columns + c] for c in range(columns)] for r in reversed(range(rows))])
    reach = float(np.abs(values).max(initial=0)) or 1.0
    extent = (0, columns * _WIDTH, 0, rows * _HEIGHT)
    image = axes.imshow(tiles, "RdBu_r", vmin=-reach, vmax=reach, origin="lower", extent=extent, zorder=2)
    image.set(alpha=np.tile(cover, (rows, columns)), interpolation="bilinear")
    corners = [(at % columns * _WIDTH, (rows - 1 - at // columns) * _HEIGHT) for at in range(len(titles))]
    centres = centre + np.array(corners)
    heads = Path.make_compound_path(*(Path.circle(tuple(middle)) for middle in centres))
    image.set_clip_path(axes.add_patch(PathPatch(heads, facecolor="#d9dde2", linewidth=0)))
    noses = [Path(middle + np.array([(-0.14, 0.99), (0, 1.15), (0.14, 0.99)])) for middle in centres]
    axes.add_patch(PathPatch(Path.make_compound_path(heads, *noses), fill=False, linewidth=0.8, zorder=3))
    dots = (centres[:, None] + points).reshape(-1, 2)
    axes.plot(*dots.T, "k.", markersize=3 if len(points) <= 32 else 1.5, markeredgewidth=0, zorder=3)
    for (x, y), title in zip(centres, titles, strict=True):
        axes.text(x, y + 1.22, title, ha="center", va="bottom", fontsize="small", parse_math=False)
    axes.set(xticks=[], yticks=[], frame_on=False)
    axes.figure.colorbar(image, ax=axes, label=unit, shrink=0.8, pad=0.02)


def _interpolated(points: Floats, values: Floats, distances: Floats) -> Floats:
    """Hardy's multiquadrics: a smooth surface through every value, which levels off beyond the electrodes."""
    between = np.hypot(np.linalg.norm(points[:, None] - points, axis=2), _STEP / 2)
    terms = np.pad(between, (0, 1), constant_values=1)
    terms[-1, -1] = 0
    factors = np.linalg.solve(terms, np.pad(values, ((0, 1), (0, 0))))
    surface = np.hypot(distances, _STEP / 2) @ factors[:-1] + factors[-1]
    return np.asarray(np.clip(surface, values.min(axis=0), values.max(axis=0)))
