"""One parameter, and its values as numbers."""

from __future__ import annotations

import dataclasses
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

import numpy as np

from bcichain.errors import ConfigurationError, FormatError, quoted
from bcichain.parameters import units
from bcichain.parameters.expression import Expression

if TYPE_CHECKING:
    from numpy.typing import NDArray

_T = TypeVar("_T")


class ParameterError(ConfigurationError):
    """A parameter's value cannot be used. `origin` says where the value was set."""

    def __init__(self, problem: str, origin: str = "") -> None:
        super().__init__(problem, origin)
        self.problem, self.origin = problem, origin

    def __str__(self) -> str:
        return f"{self.origin}: {self.problem}" if self.origin else self.problem


class BlockTiming(Protocol):
    """What a parameter needs of the `Parameters` around it, to turn blocks into seconds."""

    @property
    def block_size(self) -> int: ...

    @property
    def sampling_rate(self) -> float: ...

    def __contains__(self, name: object) -> bool: ...


@dataclass(frozen=True, repr=False)
class Parameter:
    """A BCI2000 parameter. Its values are decoded text, row after row; a nested matrix is a `Parameter`.

    Make one with `Parameter.of` or `parse_parameter`. The methods that read numbers raise a
    `ParameterError` that names the file, the line and the cell.
    """

    name: str
    type: str
    values: tuple[str | Parameter, ...]
    shape: tuple[int, int] = (1, 1)
    """Rows and columns. A list is one column."""
    row_labels: tuple[str, ...] | None = None
    column_labels: tuple[str, ...] | None = None
    section: str = ""
    path: str = ""
    """What stands before the name, such as `/SpatialFilter/`."""
    default: str = ""
    low: str = ""
    high: str = ""
    comment: str = ""
    origin: str = field(default="", compare=False)
    """Where the value was set, such as `weights.prm:3`."""
    surplus: int = field(default=0, compare=False)
    """Words on its line beyond the values, default and range. BCI2000 ignores them."""
    legacy_encoding: bool = field(default=False, compare=False)
    """The text was stored in the Western code page, and is written back in it."""
    context: BlockTiming | None = field(default=None, compare=False)
    """The parameters that this one was looked up in, which give a bare duration its meaning."""
    missing: int = field(default=0, compare=False)
    """Values that its line left out. They are empty, and never read as numbers."""

    @classmethod
    def of(
        cls,
        name: str,
        value: Any,
        *,
        section: str = "Filtering",
        type: str | None = None,
        row_labels: Sequence[str] | None = None,
        column_labels: Sequence[str] | None = None,
        comment: str = "",
    ) -> Parameter:
        """Make a parameter from a number or text, a sequence of them (a list), or rows (a matrix).

        Numbers are written so that they read back exactly.
        """
        cells = np.array(value, dtype=object)
        if cells.ndim > 2 or any(isinstance(cell, list | tuple | np.ndarray) for cell in cells.flat):
            raise ConfigurationError(f"{name} must be one value, a list, or rows of equal length.")
        if cells.ndim < 2 and (column_labels is not None or "matrix" in (type or "")):
            cells = cells.reshape(-1, len(column_labels) if column_labels else 1)
        if type is None and cells.ndim:
            type = "matrix" if cells.ndim == 2 else "list"
        elif type is None:
            is_whole = isinstance(cells.item(), int | np.integer | np.bool_)
            type = "string" if isinstance(value, str) else "int" if is_whole else "float"
        rows, columns = (*cells.shape, 1, 1)[:2]
        path, slash, name = name.rpartition("/")
        return cls(
            name,
            type,
            tuple(_cell_text(name, cell) for cell in cells.flat),
            (rows, columns),
            None if row_labels is None else tuple(row_labels),
            None if column_labels is None else tuple(column_labels),
            section,
            path + slash,
            comment=comment,
        )

    def __post_init__(self) -> None:
        rows, columns = self.shape
        if (
            len(self.values) != rows * columns
            or (self.row_labels is not None and len(self.row_labels) != rows)
            or (self.column_labels is not None and len(self.column_labels) != columns)
            or (columns != 1 and not self.is_matrix)
            or (rows != 1 and not (self.is_matrix or self.is_list))
        ):
            raise ConfigurationError(
                f"{self.name}: {len(self.values)} values and their labels do not make a {self.type} "
                f"of {rows} x {columns}. Use a list or matrix type, with one label for each row or column."
            )

    def replace(self, **changes: Any) -> Parameter:
        """Return a copy with some fields changed."""
        return dataclasses.replace(self, **changes)

    def within(self, context: BlockTiming | None) -> Parameter:
        """Return a copy with another `context`. Every look-up makes one, so it skips the checks."""
        copy = object.__new__(Parameter)
        vars(copy).update(vars(self), context=context)
        return copy

    def with_value(self, value: Any) -> Parameter:
        """Return a copy that holds `value`, given as to `Parameter.of`. Labels that still fit are kept."""
        new = Parameter.of(self.name, value)
        keeps_type = self.is_matrix or new.shape == (1, 1) or (self.is_list and not new.is_matrix)
        return self.replace(
            type=self.type if keeps_type else new.type,
            values=new.values,
            shape=new.shape,
            row_labels=self.row_labels if new.shape[0] == self.shape[0] else None,
            column_labels=self.column_labels if new.shape[1] == self.shape[1] else None,
            origin="",
            surplus=0,
            missing=0,
        )

    @property
    def file(self) -> str | None:
        """The file that the value was read from, if any."""
        path, _, line = self.origin.rpartition(":")
        return path if path and line.isdigit() else None

    @property
    def is_matrix(self) -> bool:
        return "matrix" in self.type.lower()

    @property
    def is_list(self) -> bool:
        return "list" in self.type.lower()

    @property
    def is_auto(self) -> bool:
        """Whether the value is `auto`, left for BCI2000 to work out."""
        return len(self.values) == 1 and isinstance(text := self.values[0], str) and text.lower() == "auto"

    @property
    def value(self) -> str:
        """The first value, as text. An empty list gives empty text."""
        return self._convert(str, 0)

    @property
    def texts(self) -> tuple[str, ...]:
        """All values as text, row after row. Raises if one is a nested matrix."""
        try:
            "".join(self.values)  # type: ignore[arg-type]  # the quickest way to meet anything but text
        except TypeError:
            return tuple(self._convert(str, index) for index in range(len(self.values)))
        return self.values  # type: ignore[return-value]

    @property
    def rows(self) -> list[tuple[str | Parameter, ...]]:
        """The values, a tuple for each row."""
        rows, columns = self.shape
        return [self.values[row * columns : (row + 1) * columns] for row in range(rows)]

    def number(self, index: int = 0) -> float:
        """One value as a finite number without a unit. As in BCI2000, a file's empty value is 0."""
        is_empty = self.values[index : index + 1] == ("",) and not self.missing
        if is_empty and (self.file or self.is_matrix or self.is_list):
            return 0.0
        return self._convert(units.parse_number, index)

    def integer(self, index: int = 0) -> int:
        """One value as a whole number."""
        number = self.number(index)
        if not number.is_integer():
            raise self.error(f"{self.describe(index)}, which is not a whole number. Round it.")
        return int(number)

    def numbers(self, *, column: int | None = None) -> NDArray[np.float64]:
        """The values as an array: (rows, columns) for a matrix, else or for one `column` (rows,)."""
        first, step = (0, 1) if column is None else (column, self.shape[1])
        cells = self.values[first::step]
        if (array := units.plain_numbers(cells)) is None:
            known: dict[str | Parameter, float] = {}
            for row, cell in enumerate(cells):
                if cell not in known:
                    known[cell] = self.number(first + row * step)
            array = np.array([known[cell] for cell in cells])
        return array.reshape(self.shape) if self.is_matrix and column is None else array

    def in_unit(self, unit: str, index: int = 0) -> float:
        """One value in a unit such as `muV`, `Hz` or `ms`.

        A bare number is taken to be in that unit already, except that a bare duration counts blocks.
        """
        factor, symbol = units.split_unit(unit)
        value, has_unit = self._quantity(symbol, index)
        if has_unit:
            number, written = units.split_quantity(str(self.values[index]))
            return number if units.split_unit(written)[0] == factor else value / factor
        return value * self._block_duration() / factor if symbol == "s" and value else value

    def in_blocks(self, index: int = 0) -> float:
        """One duration as a number of blocks. As in BCI2000, only the last bit's error is rounded away."""
        value, has_unit = self._quantity("s", index)
        blocks = value / self._block_duration() if has_unit else value
        whole = round(blocks, 0)
        return whole if abs(blocks - whole) < sys.float_info.epsilon * abs(blocks) else blocks

    def expression(self, index: int = 0) -> Expression:
        """One value as an expression."""
        try:
            return Expression(self._convert(str, index))
        except FormatError as error:
            raise self.error(f"{self.place(index)}: {error}") from None

    def place(self, index: int) -> str:
        """Name a cell for a message."""
        if self.is_matrix and self.values:
            row, column = divmod(index, self.shape[1])
            return f"{self.name} row {row + 1}, column {column + 1}"
        return f"{self.name} entry {index + 1}" if len(self.values) > 1 else self.name

    def describe(self, index: int = 0) -> str:
        """Name a cell and quote it, for a message."""
        cell = self.values[index] if index < len(self.values) else ""
        return f"{self.place(index)} is {quoted(cell) if isinstance(cell, str) else 'a nested matrix'}"

    def error(self, problem: str) -> ParameterError:
        """Return an error that starts with the place where this parameter was set."""
        return ParameterError(problem, self.origin)

    def _convert(self, read: Callable[[str], _T], index: int) -> _T:
        cell = self.values[index] if self.values or index else ""
        if not isinstance(cell, str):
            raise self.error(f"{self.describe(index)}. Put a single value there.")
        try:
            return read(cell)
        except ValueError as error:
            raise self.error(f"{self.describe(index)}, which {error}") from None

    def _quantity(self, symbol: str, index: int) -> tuple[float, bool]:
        value, has_unit = self._convert(lambda text: units.parse_quantity(text, symbol), index)
        is_last = bool(symbol) and not has_unit and index == len(self.values) - 1
        if is_last and self.default.endswith(symbol) and self.default.removesuffix(symbol) in units.PREFIXES:
            raise self.error(
                f"{self.describe(index)}, and BCI2000 would not take the {self.default} behind it as its "
                f"unit. Write {self.values[index]}{self.default}, without a space."
            )
        return value, has_unit

    def _block_duration(self) -> float:
        if self.context is None or not ("SamplingRate" in self.context and "SampleBlockSize" in self.context):
            raise self.error(
                f"{self.describe()}, and converting between blocks and seconds takes SamplingRate and "
                "SampleBlockSize. Lay these parameters over a recording's."
            )
        return self.context.block_size / self.context.sampling_rate

    def __float__(self) -> float:
        return self.number()

    def __int__(self) -> int:
        return self.integer()

    def __str__(self) -> str:
        return " ".join(value if isinstance(value, str) else f"{{ {value} }}" for value in self.values)

    def __repr__(self) -> str:
        size = f" {self.shape[0]} x {self.shape[1]}" if self.is_matrix else ""
        return f"<Parameter {self.name}, {self.type}{size}: {quoted(str(self))}>"


def _cell_text(name: str, cell: Any) -> str | Parameter:
    if isinstance(cell, Parameter):
        return cell.replace(name="", section="", path="", default="", low="", high="", comment="")
    if isinstance(cell, str):
        return str(cell)
    if isinstance(cell, int | np.integer | np.bool_):
        return str(int(cell))
    if not isinstance(cell, float | np.floating) or not np.isfinite(cell):
        raise ConfigurationError(f"{name} cannot hold {cell!r}. Give it text or finite numbers.")
    return units.format_number(float(cell))
