"""BCI2000's expression language, evaluated on whole arrays."""

from __future__ import annotations

from collections.abc import Callable, Mapping, MutableMapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bcichain.errors import ConfigurationError, quoted, suggest
from bcichain.parameters.expression_functions import CONSTANTS, FUNCTIONS
from bcichain.parameters.expression_parser import parse

if TYPE_CHECKING:
    from numpy.typing import NDArray


class Address(NamedTuple):
    """An argument of `Signal()`: a label or numbers, and the unit written behind them."""

    value: str | NDArray[np.float64]
    unit: str


class Expression:
    """An expression such as `(StimulusCode>0)&&(Signal(1,300ms)<50)`. The text is parsed, never executed.

    Attributes
    ----------
    inputs
        The states and variables that it reads before assigning them.
    assigned_variables, assigned_states
        The targets of `x:=...` and of `State(X):=...`.
    uses_signal, uses_random
        Whether it calls `Signal()`, and `random()`.
    """

    def __init__(self, text: str) -> None:
        self.text = text
        self._steps = parse(text)
        inputs: dict[str, None] = {}
        variables: dict[str, None] = {}
        for action, name in self._steps:
            if action == "set":
                variables[name] = None
            elif action == "state" or (action == "name" and name not in variables and name not in CONSTANTS):
                inputs[name] = None
        self.inputs = tuple(inputs)
        self.assigned_variables = tuple(variables)
        self.assigned_states = tuple(name for action, name in self._steps if action == "set_state")
        self.uses_signal = any(action == "signal" for action, _ in self._steps)
        self.uses_random = any(action == "random" for action, _ in self._steps)

    def __repr__(self) -> str:
        return f"Expression({self.text!r})"

    def evaluate(
        self,
        states: Mapping[str, Any] | None = None,
        *,
        signal: Callable[..., Any] | None = None,
        variables: MutableMapping[str, Any] | None = None,
        random: Callable[[Any], Any] | None = None,
    ) -> NDArray[np.float64]:
        """Return the value of the last statement, broadcast over the arrays that it reads. Empty text is 0.

        Parameters
        ----------
        states
            Numbers or arrays by name. `State(X):=...` assigns to this mapping.
        signal
            Answers `Signal()`, given one `Address` for the channel and perhaps one for the element.
        variables
            Numbers or arrays by name, which `x:=...` assigns to. States go first.
        random
            Answers `random()`, given its argument: text or numbers.
        """
        scope: Any = {} if states is None else states
        variables = {} if variables is None else variables
        stack: list[Any] = []
        result: Any = 0.0
        with np.errstate(all="ignore"):
            for action, argument in self._steps:
                if action == "push":
                    stack.append(argument)
                elif action == "call":
                    count, function = FUNCTIONS[argument]
                    stack[-count:] = [function(*map(_numeric, stack[-count:]))]
                elif action == "name" and argument not in scope and argument in CONSTANTS:
                    stack.append(CONSTANTS[argument])
                elif action == "name" and argument not in scope and argument in variables:
                    stack.append(variables[argument])
                elif action in ("name", "state"):
                    if argument not in scope:
                        raise self._error(f"there is no state {argument}.{suggest(argument, scope)}")
                    stack.append(scope[argument])
                elif action == "signal":
                    if signal is None:
                        raise self._error("Signal() cannot be used, since there is no signal here.")
                    values = [v if isinstance(v, str) else _numeric(v) for v in stack[-len(argument) :]]
                    stack[-len(argument) :] = [signal(*map(Address, values, argument))]
                elif action == "random":
                    if random is None:
                        raise self._error("random() cannot be used, since only ExpressionFilter has it.")
                    stack[-1] = random(stack[-1])
                elif action == "set":
                    variables[argument] = _numeric(stack[-1])
                elif action == "set_state":
                    scope[argument] = np.trunc(_numeric(stack[-1]))
                else:
                    result = stack.pop()
            return _numeric(result)

    def _error(self, problem: str) -> ConfigurationError:
        return ConfigurationError(f"In the expression {quoted(self.text)}, {problem}")


def _numeric(value: Any) -> NDArray[np.float64]:
    return np.asarray(np.nan if isinstance(value, str) else value, dtype=np.float64)
