"""The `features` of a trial study's pipeline. A list of values in the place of one is a sweep."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any

from bcichain import limits
from bcichain.sensorimotor.features import (
    BandPower,
    Desynchronisation,
    FilterBankCSP,
    MeanAmplitude,
    ReadinessPotential,
    TrialFeatures,
    Window,
)
from bcichain.studies.values import Level, Node, combinations

_KINDS: dict[str, type[TrialFeatures]] = {
    "band-power": BandPower,
    "readiness-potential": ReadinessPotential,
    "desynchronisation": Desynchronisation,
    "filter-bank-csp": FilterBankCSP,
    "mean-amplitude": MeanAmplitude,
}


@dataclass(frozen=True)
class Variant:
    """One point of a sweep: features to set side by side, and the swept values in words."""

    features: tuple[TrialFeatures, ...]
    label: str


def read_variants(node: Node) -> list[Variant]:
    """Every combination of the listed values. The setting that is written last varies fastest."""
    kinds = node.fields(list(_KINDS))
    names = [field.name for kind in kinds for field in fields(_KINDS[kind])]
    axes: dict[tuple[str, str], list[Level]] = {}
    for kind, settings in kinds.items():
        known = [field.name for field in fields(_KINDS[kind])]
        for name, values in settings.fields(known, required=["window"]).items():
            depth, read = _SETTINGS[name]
            axes[kind, name] = [Level(read(one), _text(read(one)), one) for one in values.sweep(depth)]
    variants = []
    for chosen in combinations(axes, node, limits.TRIAL_VARIANTS):
        features = tuple(
            _KINDS[kind](**{name: level.value for (owner, name), level in chosen.items() if owner == kind})
            for kind in kinds
        )
        swept = [(*key, level.value) for key, level in chosen.items() if len(axes[key]) > 1]
        words = (f"{kind} " * (names.count(name) > 1) + _words(name, value) for kind, name, value in swept)
        variants.append(Variant(features, ", ".join(words)))
    return variants


def describe(variants: Sequence[Variant]) -> dict[str, str]:
    """For each kind of feature, the settings that all these variants share, defaults included."""
    names = {kind: name for name, kind in _KINDS.items()}
    described = {}
    for alike in zip(*(variant.features for variant in variants), strict=True):
        values = {field.name: {getattr(one, field.name) for one in alike} for field in fields(alike[0])}
        shared = {name: found.pop() for name, found in values.items() if len(found) == 1}
        described[names[type(alike[0])]] = ", ".join(_words(*setting) for setting in shared.items())
    return described


def _words(name: str, value: Any) -> str:
    """A setting and its value, much as a study file has them."""
    return f"{name.replace('_', '-')} {'all' if name == 'channels' and value is None else _text(value)}"


def _text(value: Any) -> str:
    if isinstance(value, tuple):
        return ("-" if isinstance(value[0], float) else " ").join(map(_text, value))
    if value is None or isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _window(node: Node) -> Window:
    if not node.is_mapping:
        raise node.wrong("a start and a length, like {start: 43, length: 7} or {start: 0.5s, length: 2s}")
    parts = node.fields(["start", "length"], required=["start", "length"])
    start, length = parts["start"], parts["length"]
    if not any(part.text().lower().endswith("s") for part in parts.values()):
        if "." in start.text() + length.text():
            raise node.error(
                f"{node.name} counts whole samples unless it has units. For seconds, write 1.5s."
            )
        return Window(start.integer(least=-(2**31), most=2**31), length.integer(least=1, most=2**31))
    return Window(_seconds(start), _seconds(length), seconds=True)


def _seconds(node: Node) -> float:
    text = node.text().lower()
    if not text.endswith("s"):
        raise node.wrong("a unit, s or ms, to both start and length, or to neither to count samples")
    unit, per_second = ("ms", 1000) if text.endswith("ms") else ("s", 1)
    return node.number(least=-1e6, most=1e6, unit=unit) / per_second


def _band(node: Node) -> tuple[float, float]:
    return node.span("Hz", "[8, 13]")


def _bands(node: Node) -> tuple[tuple[float, float], ...]:
    return tuple(map(_band, node.sweep(1)))


_SETTINGS: dict[str, tuple[int, Callable[[Node], Any]]] = {
    # How many lists deep one value is, and how it is read.
    "window": (0, _window),
    "baseline": (0, lambda node: None if node.is_nothing else _window(node)),
    "channels": (1, Node.channels),
    "band": (1, _band),
    "bands": (2, _bands),
    "cutoff": (0, lambda node: None if node.is_nothing else node.number(least=0, unit="Hz")),
    "order": (0, lambda node: node.integer(least=1, most=12)),
    "filters": (0, lambda node: node.integer(least=1, most=limits.CHANNELS)),
    "shrinkage": (0, lambda node: node.number(least=0, most=1)),
    "activity": (0, lambda node: node.choice(["evoked", "trials"])),
    "step": (0, lambda node: node.integer(least=1)),
    **dict.fromkeys(("zero_phase", "backward", "log", "subtract", "fisher"), (0, Node.flag)),
}
