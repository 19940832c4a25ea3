"""The options that say how runs are read. Public functions take them one by one, and hand on one object."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from bcichain.errors import warn
from bcichain.files import StrPath
from bcichain.filters.base import Filter
from bcichain.filters.registry import ChainSpec
from bcichain.parameters import Parameters, read_prm
from bcichain.playback.trained import Trained, written_parameters
from bcichain.selector.layouts import Layout, LayoutSpec, as_layout

Layer = StrPath | Mapping[str, Any] | Trained
"""A .prm file, parameters by name, or what training gave."""
Layers: TypeAlias = Layer | Sequence["Layers"] | None
Overrides = Mapping[str, Any] | Sequence[str] | str | None
"""Values by name, or `Name=Value` texts as for `--set`."""


@dataclass(frozen=True)
class RunOptions:
    """What a user said about some runs. `bcichain.replay` describes each option."""

    layers: Sequence[Parameters] = ()
    overrides: Overrides = None
    chain: ChainSpec | None = None
    plugins: tuple[type[Filter], ...] = ()
    layout: Layout = field(default_factory=Layout)

    @classmethod
    def read(
        cls,
        parameters: Layers = None,
        overrides: Overrides = None,
        chain: ChainSpec | None = None,
        plugins: Iterable[type[Filter]] = (),
        layout: LayoutSpec = None,
        group_states: str | Sequence[str] | None = None,
    ) -> RunOptions:
        """Take the options as users give them, and read the files that they name."""
        plugins = tuple(dict.fromkeys([*plugins, *_plugins_of(parameters)]))
        return cls(read_layers(parameters), overrides, chain, plugins, as_layout(layout, group_states))


def _plugins_of(layers: Layers) -> list[type[Filter]]:
    if isinstance(layers, list | tuple):
        return [plugin for layer in layers for plugin in _plugins_of(layer)]
    return list(layers._plugins) if isinstance(layers, Trained) else []


def read_layers(layers: Layers) -> list[Parameters]:
    """Read each layer that is a file."""
    if isinstance(layers, Trained):
        return [written_parameters(layers)]
    if isinstance(layers, Mapping):
        return [Parameters(layers)]
    if isinstance(layers, str | os.PathLike):
        if not (parameters := read_prm(layers)):
            warn(f"{layers}: holds no parameters, so it changes no result. Check that it was saved whole.")
        return [parameters]
    return [parameters for layer in layers or () for parameters in read_layers(layer)]
