"""A set of parameters, looked up by name and laid over each other."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, MutableMapping, Sequence
from typing import Any, TypeVar, overload

from bcichain import limits
from bcichain.errors import MissingNameError, listing, suggest
from bcichain.parameters.grammar import parse_parameter
from bcichain.parameters.parameter import Parameter

_T = TypeVar("_T")


def _split(name: str) -> tuple[str, list[str]]:
    *folders, last = name.lower().split("/")
    return last, [folder for folder in folders if folder]


def _paths_agree(folders: list[str], parameter: Parameter) -> bool:
    """Whether one path ends with the other. The Operator shortens paths as far as it can."""
    others = _split(parameter.path)[1] if folders else []
    return all(a == b for a, b in zip(reversed(folders), reversed(others), strict=False))


class Parameters(MutableMapping[str, Parameter]):
    """Parameters by name, in any letter case and with or without their path.

    Build one from parameters, parameter lines, or a mapping of names to plain values. Assigning a plain
    value to a name keeps that parameter's section, range and comment.
    """

    def __init__(self, parameters: Iterable[Parameter | str] | Mapping[str, Any] = ()) -> None:
        self._by_name: dict[str, tuple[Parameter, ...]] = {}
        self._lay(parameters)

    def _lay(self, parameters: Iterable[Parameter | str] | Mapping[str, Any]) -> None:
        if isinstance(parameters, Parameters):
            for key, namesakes in parameters._by_name.items():
                if key in self._by_name and namesakes[0].path:
                    for namesake in namesakes:
                        self.add(namesake)
                else:
                    self._by_name[key] = namesakes
        elif isinstance(parameters, Mapping):
            for name, value in parameters.items():
                self[name] = value
        else:
            for parameter in parameters:
                self.add(parse_parameter(parameter) if isinstance(parameter, str) else parameter)

    def add(self, parameter: Parameter) -> None:
        """Put in a parameter, in the place of any that has its name and a path that agrees."""
        if parameter.context is not None:
            parameter = parameter.within(None)
        key = parameter.name.lower()
        others = self._by_name.get(key, ())
        if others:
            folders = _split(parameter.path)[1]
            others = tuple(other for other in others if not _paths_agree(folders, other))
        self._by_name[key] = (*others, parameter)

    def layered(self, *layers: Iterable[Parameter | str] | Mapping[str, Any]) -> Parameters:
        """Return a copy with each layer laid over it in turn."""
        result = Parameters()
        result._by_name = dict(self._by_name)
        for layer in layers:
            result._lay(layer)
        return result

    def stored(self) -> list[Parameter]:
        """All parameters, in order."""
        return [parameter for namesakes in self._by_name.values() for parameter in namesakes]

    def _matches(self, name: str) -> Sequence[Parameter]:
        if "/" not in name:
            return self._by_name.get(name.lower(), ())
        key, folders = _split(name)
        return [parameter for parameter in self._by_name.get(key, ()) if _paths_agree(folders, parameter)]

    def __getitem__(self, name: str) -> Parameter:
        matches = self._matches(name)
        if not matches:
            raise MissingNameError(f"There is no parameter {name}.{suggest(name, self)}")
        if len(matches) > 1 and any(other.values != matches[0].values for other in matches):
            raise matches[0].error(
                f"{name} has different values as {listing(match.path + match.name for match in matches)}. "
                "Set it once more without a path."
            )
        return matches[0].within(self)

    @overload
    def get(self, name: str, /) -> Parameter | None: ...

    @overload
    def get(self, name: str, /, default: Parameter | _T) -> Parameter | _T: ...

    def get(self, name: str, /, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401 (a miss would search for near names)

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and bool(self._matches(name))

    def __setitem__(self, name: str, value: Any) -> None:
        if isinstance(value, Parameter):
            if value.name.lower() != _split(name)[0]:
                path, slash, last = name.rpartition("/")
                value = value.replace(name=last, path=path + slash)
            self.add(value)
        elif matches := self._matches(name):
            for match in matches:
                self.add(match.with_value(value))
        else:
            self.add(Parameter.of(name, value))

    def __delitem__(self, name: str) -> None:
        key, matches = _split(name)[0], self._matches(name)
        if not matches:
            raise MissingNameError(f"There is no parameter {name}.")
        if others := tuple(other for other in self._by_name[key] if other not in matches):
            self._by_name[key] = others
        else:
            del self._by_name[key]

    def __iter__(self) -> Iterator[str]:
        for namesakes in self._by_name.values():
            for parameter in namesakes:
                yield parameter.path + parameter.name if len(namesakes) > 1 else parameter.name

    def __len__(self) -> int:
        return sum(map(len, self._by_name.values()))

    def __repr__(self) -> str:
        return f"<Parameters: {listing(self, most=8)}>"

    @property
    def sampling_rate(self) -> float:
        """`SamplingRate` in hertz."""
        parameter = self["SamplingRate"]
        rate = parameter.in_unit("Hz")
        if not 1e-6 <= rate <= 1e9:
            raise parameter.error(f"{parameter.describe()}. Give it a rate above zero, such as 256Hz.")
        return rate

    @property
    def block_size(self) -> int:
        """`SampleBlockSize` in samples."""
        parameter = self["SampleBlockSize"]
        size = parameter.integer()
        if not 1 <= size <= limits.BLOCK_VALUES:
            raise parameter.error(f"{parameter.describe()}. It must be from 1 to {limits.BLOCK_VALUES:,}.")
        return size
