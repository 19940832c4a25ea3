"""What a check finds, gathered so that one problem does not hide the next."""

from __future__ import annotations

from collections.abc import Iterator, Sized
from contextlib import contextmanager
from dataclasses import dataclass

from bcichain.errors import BcichainError, UnfitForSessionWarning, collect_warnings
from bcichain.parameters import Parameter


@dataclass(frozen=True)
class Check:
    """The outcome of `check`. It is true if there is no error."""

    errors: tuple[str, ...]
    """What BCI2000 would refuse or misread, or what keeps it from spelling."""
    warnings: tuple[str, ...]
    """What works, but perhaps not as meant."""
    facts: tuple[tuple[str, str], ...]
    """What the parameters come to, as names and descriptions."""
    verdict: str = ""
    """All of it in a sentence."""

    @property
    def ok(self) -> bool:
        return not self.errors

    def __bool__(self) -> bool:
        return self.ok


class Findings:
    """Collects each problem once."""

    def __init__(self) -> None:
        self.errors: dict[str, None] = {}
        self.warnings: dict[str, None] = {}
        self.facts: dict[str, str] = {}
        self.right: tuple[int, int] = (0, 0)
        """Of the replay's trials: those that are right, and those that were judged."""
        self.does_badly = ""
        """What the parameters do in the replay, if that is of no use."""

    def error(self, problem: str, parameter: Parameter | None = None) -> None:
        """Note an error, at the place where `parameter` was set."""
        self.errors[problem if parameter is None else str(parameter.error(problem))] = None

    def warning(self, problem: str, parameter: Parameter | None = None) -> None:
        """Note a warning, at the place where `parameter` was set."""
        self.warnings[problem if parameter is None else str(parameter.error(problem))] = None

    def has_error_about(self, parameter: Parameter) -> bool:
        return any(
            parameter.name in error for error in self.errors if error.startswith(f"{parameter.origin}:")
        )

    @contextmanager
    def step(self) -> Iterator[None]:
        """Note the warnings of a block, and the error that ends it."""
        with collect_warnings() as texts, collect_warnings(UnfitForSessionWarning) as fatal:
            try:
                yield
            except BcichainError as error:
                self.error(str(error))
        self.errors.update(dict.fromkeys(fatal))
        self.warnings.update(dict.fromkeys(texts))

    def result(self) -> Check:
        return Check(tuple(self.errors), tuple(self.warnings), tuple(self.facts.items()), self._verdict())

    def _verdict(self) -> str:
        counts = count_findings(self.errors, self.warnings)
        if self.errors:
            return f"The check failed: {counts}"
        if self.does_badly:
            return f"The parameters load, but {self.does_badly} on this run: {counts}"
        start = "load, but may not work as meant" if self.warnings else "work"
        right, judged = self.right
        return f"The parameters {start}: {counts}" + f" The replay gets {right} of {judged} right." * (
            right < judged
        )


def count_findings(errors: Sized, warnings: Sized) -> str:
    numbers = {"error": len(errors), "warning": len(warnings)}
    return ", ".join(f"{n or 'no'} {noun}{'s' * (n != 1)}" for noun, n in numbers.items()) + "."
