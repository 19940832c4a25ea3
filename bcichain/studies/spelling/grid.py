"""The candidates of a spelling study: every method with every combination of its settings."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from bcichain import limits
from bcichain.errors import listing, quoted, suggest
from bcichain.studies.spelling.subjects import Signal
from bcichain.studies.values import Level, Node, combinations, folded
from bcichain.training.data.features import Features
from bcichain.training.methods import DEFAULT_METHOD, METHODS

SWITCHES = ("subsample", "smooth", "car", "demean", "zscore", "reject")
_SIGNAL = ("channels", "filters", "bandpass", "zero-phase")
SETTINGS = ("decimation", "rate", _SIGNAL[0], "window", *_SIGNAL[1:], "average", *SWITCHES)
"""What may be varied, at the top of the file or under one method."""

_AS_TESTED = "sequences"
_LOWEST_CORNER = 0.001  # Hz; far below it, the poles of a filter round to 1


@dataclass(frozen=True, eq=False)
class Candidate:
    """A method with one value for each setting.

    `name` is the user's name for the method. `levels` holds the settings and options that the file gives,
    and `settings` spells out those that vary under this name. With `averages_as_tested`, there is a
    model for each number of sequences, trained on averages of that many responses.
    """

    name: str
    method: str
    features: Features
    options: Mapping[str, Any]
    signal: Signal
    averages_as_tested: bool
    levels: Mapping[str, Level]
    node: Node
    settings: str = ""

    @property
    def label(self) -> str:
        return f"{self.name} ({self.settings})" if self.settings else self.name

    @property
    def offline_only(self) -> bool:
        return self.signal.zero_phase is not None

    def features_for(self, sequences: int) -> Features:
        """The features of the model that judges this many sequences."""
        return replace(self.features, average=sequences) if self.averages_as_tested else self.features

    def blame(self, *settings: str) -> Node:
        """The line of the first of these settings that the file gives, or else the method's."""
        return next((self.levels[name].node for name in settings if name in self.levels), self.node)


def read_candidates(common: dict[str, Node], root: Node) -> tuple[Candidate, ...]:
    """Cross each of `methods` with the settings. A method's own settings replace those in `common`."""
    shared, candidates = _axes(common), list[Candidate]()
    for entry in (root.defaults({"methods": DEFAULT_METHOD}) | common)["methods"].items():
        for node in [entry] if entry.is_mapping else [replace(entry, value=word) for word in entry.words()]:
            candidates += _expand(node, shared, len(candidates))
    for name, levels in shared.items():
        if not any(candidate.levels.get(name) is levels[0] for candidate in candidates):
            common[name].warn(f"This {name} has no effect, since every method has its own setting for it.")
    return _labelled(candidates)


def _expand(node: Node, shared: dict[str, list[Level]], taken: int) -> list[Candidate]:
    own = node.fields_or_first(("method", "name", "options", *SETTINGS))
    method = _method(own["method"])
    axes = _axes(own)
    replaced = {"decimation", "rate"} if axes.keys() & {"decimation", "rate"} else set()
    axes = {name: levels for name, levels in shared.items() if name not in replaced} | axes
    options = _options(method, own["options"]) if "options" in own else {}
    axes |= {f"option {name}": levels for name, levels in options.items()}
    name = own["name"].text() if "name" in own else method
    return [
        _candidate(name, method, one, node)
        for one in combinations(axes, node, limits.STUDY_CANDIDATES, taken)
    ]


def _method(node: Node) -> str:
    names = {folded(name): name for name in METHODS} | {"default": DEFAULT_METHOD}
    if (method := names.get(folded(node.text()))) is None:
        raise node.error(
            f"There is no method {quoted(node.text())}.{suggest(node.text(), METHODS)} "
            f"Choose from {listing(METHODS, most=100)}."
        )
    return method


def _options(method: str, node: Node) -> dict[str, list[Level]]:
    estimator = METHODS[method].make()
    known = [name for name in estimator.get_params(deep=False) if name != "n_channels"]
    if not known:
        raise node.error(f"{method} has no options. Remove them.")
    found = {}
    for name, item in node.fields(known).items():
        with item.blamed():
            METHODS[method].make({name: getattr(estimator, name)})
        found[name] = [_level(each.plain(), each) for each in item.items()]
    return found


def _candidate(name: str, method: str, levels: dict[str, Level], node: Node) -> Candidate:
    values = {key: level.value for key, level in levels.items()}
    as_tested = values.get("average") == _AS_TESTED
    changes = {key: values[key] for key in ("decimation", "rate", *SWITCHES) if key in values}
    if "rate" in values:
        changes["decimation"] = None
    if "window" in values:
        changes["window_ms"] = values["window"]
    if "average" in values and not as_tested:
        changes["average"] = values["average"]
    with node.blamed():
        features = replace(METHODS[method].features, **changes)
    return Candidate(
        name=name,
        method=method,
        features=features,
        options={key.removeprefix("option "): v for key, v in values.items() if key.startswith("option ")},
        signal=Signal(*map(values.get, _SIGNAL)),
        averages_as_tested=as_tested,
        levels=levels,
        node=node,
    )


def _labelled(candidates: list[Candidate]) -> tuple[Candidate, ...]:
    """Name each candidate by the settings in which it differs from its namesakes."""
    keys = dict.fromkeys(key for candidate in candidates for key in candidate.levels)
    seen: dict[tuple[str, str], set[str | None]] = {}
    for candidate, key in itertools.product(candidates, keys):
        level = candidate.levels.get(key)
        seen.setdefault((candidate.name, key), set()).add(level.label if level else None)
    labelled: dict[str, Candidate] = {}
    for candidate in candidates:
        parts = [
            f"{key.removeprefix('option ')} {level.label}"
            for key, level in candidate.levels.items()
            if len(seen[candidate.name, key]) > 1
        ]
        candidate = replace(candidate, settings=", ".join(parts))
        if candidate.label in labelled:
            raise candidate.node.error(f"{candidate.label} is listed twice. Keep one, or give it a name.")
        labelled[candidate.label] = candidate
    return tuple(labelled.values())


def _axes(given: dict[str, Node]) -> dict[str, list[Level]]:
    if "decimation" in given and "rate" in given:
        raise given["rate"].error("rate and decimation both set the width of a bin. Keep one of them.")
    return {name: read_levels(name, given[name]) for name in SETTINGS if name in given}


def read_levels(name: str, node: Node) -> list[Level]:
    """The values that the file gives for one of `SETTINGS`."""
    if name in ("channels", "filters"):
        named = node.pairs("some: [A, B]").items() if node.is_mapping else (("", n) for n in node.sweep(1))
        return [_names(name, label, item) for label, item in named]
    if name in ("window", "bandpass", "zero-phase"):
        return [_span(name, item) for item in node.sweep(1)]
    read: dict[str, Callable[[Node], Any]] = {
        "decimation": lambda item: item.integer(least=1),
        "rate": lambda item: item.number(least=0.1, unit="Hz"),
        "average": _average,
    }
    return [_level(read.get(name, Node.flag)(item), item) for item in node.items()]


def _level(value: Any, node: Node) -> Level:
    if isinstance(value, bool) or value is None:
        return Level(value, {True: "on", False: "off", None: "none"}[value], node)
    return Level(value, f"{value:.10g}" if isinstance(value, float) else str(value), node)


def _average(node: Node) -> int | str:
    if folded(node.text()) == _AS_TESTED:
        return _AS_TESTED
    if not node.text().isdecimal():
        raise node.wrong(f"a number of responses, or the word {_AS_TESTED}")
    return node.integer(least=1)


def _span(name: str, node: Node) -> Level:
    if name != "window" and node.is_nothing:
        return _level(None, node)
    unit, example = ("ms", "[0, 800]") if name == "window" else ("Hz", "[0.5, 15]")
    low, high = node.span(unit, example)
    if name == "window" and high > limits.STUDY_WINDOW_MS:
        raise node.error(
            f"The window ends past the limit of {limits.STUDY_WINDOW_MS:,} ms. Use about {example}."
        )
    if name != "window" and (low or high) < _LOWEST_CORNER:
        raise node.error(
            f"{name} has a corner below {_LOWEST_CORNER} Hz. Start it at 0 for a low-pass alone."
        )
    return Level((low, high), f"{low:g}-{high:g} {unit}", node)


def _names(name: str, label: str, node: Node) -> Level:
    if name == "channels":
        return Level(names := node.channels(), label or " ".join(names or ["all"]), node)
    names = () if node.is_nothing or node.value == [] else tuple(node.words())
    if "none" in map(str.lower, names):
        raise node.error("none is listed as a filter. To compare with and without, write [none, [Clip]].")
    return Level(names, label or " ".join(names or ["none"]), node)
