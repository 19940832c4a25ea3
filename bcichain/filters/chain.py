"""Filters in a row."""

from __future__ import annotations

import os
import traceback
from collections.abc import Callable, Collection, Iterable
from functools import cache
from typing import Any, TypeVar

import numpy as np

from bcichain.bci2000_io.states import StateDefinition, missing_state
from bcichain.errors import BcichainError, ConfigurationError, warn
from bcichain.filters.base import Blocks, Filter, SparseBlocks
from bcichain.filters.properties import SignalProperties
from bcichain.filters.states import States
from bcichain.parameters import Parameter, ParameterError, Parameters, parse_parameter, units

_T = TypeVar("_T")
_HOST_FILES = (__file__, os.path.join(os.path.dirname(__file__), "block_filter.py"))
_NO_SPELLER = "\nIf this is no P300 run, name its filters with --chain."
_STATE_REMEDIES = {
    "StimulusCode": _NO_SPELLER,
    "StimulusType": _NO_SPELLER,
    "StimulusBegin": '\nTo start epochs by the code alone, pass --set "OnsetExpression=StimulusCode>0".',
}


class FilterError(BcichainError):
    """A filter broke its contract, or raised an exception of its own."""


class Chain:
    """Runs filters one after the other, and says which of them an error comes from.

    Attributes
    ----------
    properties
        After `configure`: the input's properties, then those of each filter's output.
    parameters
        After `configure`: the filters' defaults, with the given parameters laid over them.
    learnt
        After `stop_run`: what it returned.
    """

    def __init__(self, filters: Iterable[Filter | type[Filter]]) -> None:
        self.filters = [_call(f.__name__, f) if isinstance(f, type) else f for f in filters]
        self.properties: list[SignalProperties] = []
        self.parameters = Parameters()
        self.learnt = Parameters()

    @property
    def names(self) -> list[str]:
        return [step.name for step in self.filters]

    @property
    def output(self) -> SignalProperties:
        """The properties of the last filter's output."""
        return self.properties[-1]

    def defaults(self) -> Parameters:
        """The parameters that the filters declare."""
        return Parameters(parameter for step in self.filters for parameter in declared_parameters(type(step)))

    def declared_states(self) -> list[StateDefinition]:
        """The states that the filters add."""
        states: dict[str, StateDefinition] = {}
        for step in self.filters:
            for line in _lines(step.states):
                state = _call(step.name, StateDefinition.parse, line)
                if not 1 <= state.bits <= 32:
                    raise FilterError(f"{step.name}: the state {state.name} must have 1 to 32 bits.")
                states.setdefault(state.name.lower(), state)
        return list(states.values())

    def reads(self, name: str) -> bool:
        """Whether a filter declares that it reads this parameter."""
        optional = (other.lower() for step in self.filters for other in step.optional_parameters)
        return name.lower() in optional or name in self.defaults()

    def configure(
        self, parameters: Parameters, signal: SignalProperties, states: Collection[str] | None = None
    ) -> SignalProperties:
        """Check everything and return the output's properties. `states` names the states that exist."""
        self.properties = []
        self.parameters = self.defaults().layered(parameters)
        existing = [*(states or ()), *(state.name for state in self.declared_states())]
        properties = [signal]
        for step in self.filters:
            properties.append(_call(step.name, self._configure, step, properties[-1]))
            for name in _lines(step.required_states) if states is not None else ():
                if name.lower() not in map(str.lower, existing):
                    problem = missing_state(name, states or (), "the run")
                    raise ConfigurationError(f"{step.name}: {problem}{_STATE_REMEDIES.get(name, '')}")
        self.properties = properties
        return self.output

    def _configure(self, step: Filter, signal: SignalProperties) -> SignalProperties:
        parameters = self.parameters.layered()
        for declared in declared_parameters(type(step)):
            given = parameters.get(f"{step.name}/{declared.name}") or parameters[declared.name]
            parameters.add(given.replace(path=""))
            _check_against_declaration(given, declared)
        output = step.configure(parameters, signal)
        if not isinstance(output, SignalProperties):
            raise FilterError("configure returned no SignalProperties. End it with `return signal`.")
        return output

    def go_live(self, states: Collection[str]) -> list[Parameter]:
        """Tell the configured filters that they run live, and return the parameters that they change."""
        return [p for step in self.filters for p in _call(step.name, step.go_live, states) or ()]

    def start_run(self) -> None:
        for step in self.filters:
            _call(step.name, step.start_run)

    def process(self, blocks: Blocks, states: States) -> Blocks | SparseBlocks:
        """Pass blocks through all filters. `np.asarray` turns a sparse result into a plain array."""
        result: Blocks | SparseBlocks = blocks
        for position in range(len(self.filters)):
            result = self.process_step(position, result, states)
        return result

    def process_step(
        self, position: int, blocks: Blocks | SparseBlocks, states: States
    ) -> Blocks | SparseBlocks:
        """Pass blocks through one filter."""
        if not self.properties:
            raise FilterError("The chain is not configured. Call configure before process.")
        step, shape = self.filters[position], self.properties[position + 1].shape
        if not (isinstance(blocks, SparseBlocks) and step.keeps_zeros):
            return _call(step.name, _process, step, np.asarray(blocks, np.float64), states, shape)
        values = np.zeros((0, *shape))
        if len(blocks.values):
            values = np.asarray(_call(step.name, _process, step, blocks.values, states, shape))
        return SparseBlocks(values, blocks.indices, blocks.count)

    def stop_run(self) -> Parameters:
        """End the run, and return the parameters that the filters have changed."""
        self.learnt = Parameters(p for step in self.filters for p in _call(step.name, step.stop_run) or ())
        return self.learnt


def _lines(declaration: Iterable[str]) -> Iterable[str]:
    """A tuple of one line is easily written without its comma."""
    return (declaration,) if isinstance(declaration, str) else declaration


def declared_parameters(kind: type[Filter]) -> tuple[Parameter, ...]:
    """The parameters that a filter class declares, with their defaults."""
    return _parse_declarations(kind.__name__, tuple(_lines(kind.parameters)))


@cache
def _parse_declarations(name: str, lines: tuple[str, ...]) -> tuple[Parameter, ...]:
    return tuple(_call(name, parse_parameter, line) for line in lines)


def _check_against_declaration(given: Parameter, declared: Parameter) -> None:
    if given.surplus and (given.is_list or given.is_matrix):
        warn(
            f"{given.origin}: {given.name} holds more values than its size says. "
            "Like BCI2000, bcichain ignores the rest. Correct its size."
        )
    low, high = units.plain_number(declared.low), units.plain_number(declared.high)
    if declared.type == "string" or (low is None and high is None):
        return
    for index, text in enumerate(given.values):
        value = units.plain_number(text) if isinstance(text, str) else None
        if value is not None and ((low is not None and value < low) or (high is not None and value > high)):
            bounds = [f"at least {declared.low}"] * (low is not None) + [f"at most {declared.high}"] * (
                high is not None
            )
            raise given.error(f"{given.describe(index)}. It must be {' and '.join(bounds)}.")


def _process(step: Filter, blocks: Blocks, states: States, shape: tuple[int, int]) -> Blocks | SparseBlocks:
    output = step.process(blocks, states)
    found = getattr(output, "shape", None)
    if found != (len(blocks), *shape):
        raise FilterError(
            f"process returned {f'the shape {found}' if found is not None else type(output).__name__}, but "
            f"configure promised an array of {(len(blocks), *shape)}: blocks, channels, elements."
        )
    if isinstance(output, SparseBlocks):
        return output
    if output.dtype.kind == "c":
        raise FilterError("process returned complex numbers. Return their magnitude or their real part.")
    output = np.asarray(output, np.float64)
    return output if output.flags.writeable else output.copy()


def _call(name: str, function: Callable[..., _T], *arguments: Any) -> _T:
    """Call into a filter, and put its name and the place into whatever it raises."""
    try:
        return function(*arguments)
    except ParameterError as error:
        raise ParameterError(f"{name}: {error.problem}", error.origin) from error
    except ConfigurationError as error:
        raise ConfigurationError(f"{name}: {error}") from error
    except BcichainError as error:
        raise FilterError(f"{name}: {error}") from error
    except Warning:
        raise
    except (Exception, SystemExit) as error:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename not in _HOST_FILES]
        own = [frame for frame in frames if frame.filename == frames[0].filename]
        place = f"{own[-1].filename}:{own[-1].lineno}: " if own else ""
        raise FilterError(f"{place}{name} raised {type(error).__name__}: {error}") from error
