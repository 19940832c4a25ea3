"""The filters that a module offers: what it publishes for them, and which of them a configuration picks."""

from __future__ import annotations

import platform
from collections.abc import Iterable, Sequence
from itertools import dropwhile

from bcichain import __version__
from bcichain.bci2000_io import StateDefinition
from bcichain.errors import ConfigurationError, listing, warn
from bcichain.files import StrPath
from bcichain.filters import Chain, Filter
from bcichain.filters.chain import declared_parameters
from bcichain.filters.plugins import load_plugins
from bcichain.filters.registry import (
    FILTER_CHAIN,
    FILTERS,
    P300_CHAIN,
    SOURCE_CHAIN,
    chain_parameter,
    find_filter,
    named_filters,
    unlike_training,
)
from bcichain.parameters import Parameter, Parameters, parse_assignment


class OfferedFilters:
    """The filters that may run in this session.

    BCI2000 takes parameters and states only at start-up, and passes over those in a .prm file that nobody
    has published. So without a fixed `chain` every filter is offered, and `FilterChain` can name any of them.
    """

    def __init__(self, chain: str | None = None, plugins: Sequence[type[Filter]] = ()) -> None:
        self._plugins = plugins
        self._is_fixed = chain is not None
        self._first = self._find(P300_CHAIN if chain is None else chain.replace(",", " ").split())
        names = [name for name in FILTERS if name not in (*SOURCE_CHAIN, "SourceFilter")]
        others = [] if self._is_fixed else [*self._find(names), *plugins]
        self._offered = list(dict.fromkeys([*self._first, *others]))
        # Old parameter files set much that no chain reads, so at first only the plug-ins are watched.
        self._previous = Parameters(own for kind in plugins for own in declared_parameters(kind))
        self._previous_chain: list[str] = []
        self._defaults = Parameters()
        # Of two defaults for one name the later holds, as in replay. A filter that may never run gives way.
        for kind in [*self._offered, *self._first]:
            self._defaults = self._defaults.layered(_published_by(kind))

    @classmethod
    def load(cls, chain: str | None, plugin_files: Sequence[StrPath]) -> OfferedFilters:
        """The filters for a command line's `--chain` and `--plugin`."""
        offered = cls(chain, load_plugins(plugin_files))
        if plugin_files and not {*offered._plugins} & {*offered._offered}:
            warn(
                f"--plugin: {listing(kind.__name__ for kind in offered._plugins)} is loaded, but is not in "
                "--chain, so it never runs. Name it there."
            )
        return offered

    def _find(self, names: Iterable[str]) -> list[type[Filter]]:
        """The source module has run its own filters already, so a chain that was written for replay fits."""
        found = (find_filter(name, self._plugins) for name in names)
        kinds = list(dropwhile(lambda kind: kind.__name__ in SOURCE_CHAIN, found))
        if late := [kind.__name__ for kind in kinds if kind.__name__ in SOURCE_CHAIN]:
            raise ConfigurationError(
                f"{late[0]} stands behind {kinds[0].__name__}, but live it runs in the source module, before "
                "every other filter. Put it first in the chain, or leave it out."
            )
        if any(kind.__name__ == "SourceFilter" and kind not in self._plugins for kind in kinds):
            raise ConfigurationError(
                "SourceFilter runs in the source module, which has its parameters. Leave it out of the chain."
            )
        if not kinds:
            raise ConfigurationError(f"The chain has no filter for the module. Try {','.join(P300_CHAIN)}.")
        return kinds

    def states(self) -> list[StateDefinition]:
        return Chain(self._offered).declared_states()

    def parameters(self, arguments: Sequence[str] = ()) -> Parameters:
        """The parameters to publish, with the command line's `Name=Value` laid over them."""
        choice, record = _naming(self._first)
        parameters = Parameters([choice, _version()]).layered(self._defaults)
        for argument in arguments:
            given = parse_assignment(argument, parameters)
            is_ours = given.name in parameters
            parameters.add(given if is_ours else given.replace(section="System:Command Line Arguments"))
        parameters.add(record)
        return parameters

    def choose(self, parameters: Parameters) -> tuple[Chain, list[Parameter]]:
        """Return the chain to run, and the parameters to send back so that a recording names that chain."""
        listed = parameters[FILTER_CHAIN.name]
        kinds = self._first
        if "".join(listed.texts).strip():
            names = named_filters(parameters)[0]
            if not self._is_fixed:
                try:
                    kinds = self._find(names)
                except ConfigurationError as error:
                    raise ConfigurationError(f"{listed.name}: {error}") from None
            elif _effect(names, parameters) != _effect([kind.__name__ for kind in kinds], parameters):
                warn(
                    f"FilterChain asks for {listing(names)}, but the module was started with --chain and "
                    f"runs {listing(kind.__name__ for kind in kinds)}. To change that, leave out --chain."
                )
        chain = Chain(kinds)
        self._warn_of_idle_changes(chain, parameters)
        self._warn_of_foreign_defaults(chain, parameters)
        self._warn_of_other_training(chain, parameters)
        return chain, [fact for fact in _naming(kinds) if _names(fact) != _names(parameters[fact.name])]

    def remember(self, chain: Chain, parameters: Parameters) -> None:
        """Note a configuration that was accepted. The next one is compared with it."""
        self._previous, self._previous_chain = parameters.layered(), chain.names

    def _warn_of_foreign_defaults(self, chain: Chain, parameters: Parameters) -> None:
        """The Operator holds one value for a name, so a filter may start from another one's default."""
        for own in chain.defaults().stored():
            published = self._defaults[own.name]
            if published.values != own.values and published.values == parameters[own.name].values:
                warn(
                    f"Two filters declare {own.name}, and it holds the default of one outside the chain. "
                    "Check its value, or rename the plug-in's parameter."
                )

    def _warn_of_other_training(self, chain: Chain, parameters: Parameters) -> None:
        """FilterChain outlasts the file that set it, so it may belong to other weights than those loaded."""
        if "LinearClassifier" not in chain.names:
            return
        weights = parameters["LinearClassifier/Classifier"]
        missing, added = unlike_training(chain.names, weights)
        if missing:
            warn(
                f"Classifier was trained behind {listing(missing)}, but the chain is {listing(chain.names)}, "
                "so its scores may mean little. Load the weights' .prm file again, and leave out any --chain."
            )
        # Labs put a plug-in ahead of old weights on purpose, so it counts only when it outlasts them.
        are_new = (
            chain.names == self._previous_chain and weights.values != self._previous[weights.name].values
        )
        plugins = [kind.__name__ for kind in self._plugins]
        left = [name for name in added if are_new or name not in plugins]
        if left and not self._is_fixed:
            warn(
                f"FilterChain runs {listing(left)} ahead of weights that do not say they were trained behind "
                "it. If it is left over from an earlier .prm file, load "
                f"parms/fragments/bcichain/P300Chain.prm, or set FilterChain to {' '.join(P300_CHAIN)}."
            )

    def _warn_of_idle_changes(self, chain: Chain, parameters: Parameters) -> None:
        """New weights must not go unused in silence because an earlier file changed the chain."""
        for kind in self._offered:
            changed = [
                own.name
                for own in declared_parameters(kind)
                if (key := f"{kind.__name__}/{own.name}") in self._previous
                and self._previous[key].values != parameters[key].values
                and not chain.reads(own.name)
            ]
            if changed:
                warn(
                    f"The change to {listing(changed)} has no effect, since the chain is "
                    f"{listing(chain.names)}. To use it, name {kind.__name__} in FilterChain."
                )


def display_switch(name: str) -> str:
    """The parameter that shows a filter's output in the Operator."""
    return f"Visualize{name}"


def _published_by(kind: type[Filter]) -> list[Parameter]:
    """A filter's parameters, in a group of their own in the Operator's dialog."""
    name = kind.__name__
    own = [
        p if ":" in p.section else p.replace(section=f"{p.section}:{name}") for p in declared_parameters(kind)
    ]
    if any(parameter.name.startswith("Visualize") for parameter in own):
        return own
    switch = Parameter.of(
        display_switch(name),
        0,
        section="Visualize:Processing Stages",
        comment=f"show {name}'s output (boolean)",
    )
    return [*own, switch.replace(default="0", low="0", high="1")]


def _effect(names: Iterable[str], parameters: Parameters) -> list[str]:
    """Chains that compute the same give equal lists. Training names ARFilter for either of the two."""
    is_ar = "SpectralEstimator" not in parameters or parameters["SpectralEstimator"].value == "1"
    lowered = [name.lower() for name in names if name not in SOURCE_CHAIN]
    return ["arfilter" if is_ar and name == "spectralestimator" else name for name in lowered]


def _names(parameter: Parameter) -> list[object]:
    return [row[:1] for row in parameter.rows]


def _naming(kinds: Sequence[type[Filter]]) -> tuple[Parameter, Parameter]:
    """FilterChain and SignalProcessingFilterChain, as they name these filters."""
    names = [kind.__name__ for kind in kinds]
    return FILTER_CHAIN.with_value(names).replace(section="Filtering:bcichain"), chain_parameter(names)


def _version() -> Parameter:
    return Parameter.of(
        "SignalProcessingVersion",
        [[f"bcichain {__version__}"], [f"Python {platform.python_version()}"]],
        section="System:Version",
        row_labels=("Framework", "Build"),
        comment="what runs the filters (noedit)(readonly)",
    )
