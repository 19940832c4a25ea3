"""What the user could select: the targets of P3Speller's menus, or StimulusPresentation's stimuli."""

from __future__ import annotations

from dataclasses import dataclass

from bcichain.errors import listing
from bcichain.parameters import Parameter, Parameters

_SYMBOLS = "ABCDEFGHIJKLMNOPQRSTUVWXYZ123456789"

SELECTOR_DEFAULTS = Parameters(
    Parameter.of(name, value, section="Application")
    for name, value in {
        "TargetDefinitions": [*([symbol, symbol] for symbol in _SYMBOLS), ["_", " "]],
        "NumMatrixRows": [6],
        "NumMatrixColumns": [6],
        "FirstActiveMenu": 1,
        "NumberOfSequences": 15,
        "InterpretMode": 0,
        "DisplayResults": 1,
        "AccumulateEvidence": 0,
        "MinimumEvidence": 0.0,
        "TextToSpell": "",
        "TextResult": "",
        "Stimuli": [[""]],
        "SequenceType": 2,
        "ToBeCopied": [],
    }.items()
)
"""The parameters that the selector reads, with the values that stand in where they are missing."""

APPLICATION_TIMING = Parameters(
    Parameter.of(name, value, section="Application")
    for name, value in {
        "PreRunDuration": "1",
        "PostRunDuration": "0",
        "PreSequenceDuration": "2s",
        "PostSequenceDuration": "2s",
        "StimulusDuration": "40ms",
        "ISIMinDuration": "80ms",
        "ISIMaxDuration": "80ms",
        "Sequence": [1, 3, 4, 2],
    }.items()
)
"""The parameters that pace the flashes, with BCI2000's defaults. A replay keeps the recorded pace."""

COPY_MODE = 2
"""Of `InterpretMode`."""
RANDOM_SEQUENCES, SPELLER_SEQUENCES = 1, 2
"""Of `SequenceType`."""


@dataclass(frozen=True)
class Menu:
    """Targets in reading order. They are numbered from 1."""

    labels: tuple[str, ...]
    """What each target shows."""
    entries: tuple[str, ...]
    """What selecting each target enters: text, commands such as `<BS>`, or both."""
    rows: int
    columns: int

    def __len__(self) -> int:
        return len(self.entries)

    def symbol(self, target: int) -> str:
        """A visible name for a target."""
        if not 1 <= target <= len(self):
            return f"#{target}"
        entry, label = self.entries[target - 1], self.labels[target - 1]
        return entry if entry.strip() else label if label.strip() else repr(entry)

    def spell(self, text: str) -> list[int] | None:
        """Return the targets that enter `text`, taking the longest entry that fits, or None if none does."""
        by_length = sorted(range(len(self)), key=lambda index: -len(self.entries[index]))
        targets, position = [], 0
        while position < len(text):
            fitting = (i for i in by_length if self.entries[i] and text.startswith(self.entries[i], position))
            if (index := next(fitting, None)) is None:
                return None
            targets.append(index + 1)
            position += len(self.entries[index])
        return targets


@dataclass(frozen=True)
class Paradigm:
    """The application's menus. StimulusPresentation has one, in which stimulus code n shows target n."""

    menus: tuple[Menu, ...]
    is_speller: bool

    def groups(self, menu: Menu) -> dict[int, tuple[int, ...]]:
        """The targets that each stimulus code flashes in BCI2000: first the rows, then the columns."""
        if not self.is_speller:
            return {target: (target,) for target in range(1, len(menu) + 1)}
        return dict(enumerate([*matrix_rows(menu), *matrix_columns(menu)], 1))


def matrix_rows(menu: Menu) -> list[tuple[int, ...]]:
    """The targets of each row."""
    return [tuple(range(row * menu.columns + 1, (row + 1) * menu.columns + 1)) for row in range(menu.rows)]


def matrix_columns(menu: Menu) -> list[tuple[int, ...]]:
    """The targets of each column."""
    return [tuple(range(column + 1, len(menu) + 1, menu.columns)) for column in range(menu.columns)]


def read_paradigm(parameters: Parameters) -> Paradigm | None:
    """Read the application's targets, or return None if the parameters describe none."""
    application = str(parameters.get("ApplicationFilterChain", ""))
    has_matrix = "TargetDefinitions" in parameters or "NumMatrixRows" in parameters
    if has_matrix and not ("StimulusPresentationTask" in application and "Stimuli" in parameters):
        return Paradigm(_speller_menus(SELECTOR_DEFAULTS.layered(parameters)), is_speller=True)
    # BCI2000 version 1 called the table of stimuli Matrix.
    stimuli = parameters.get("Stimuli") or (parameters.get("Matrix") if "ToBeCopied" in parameters else None)
    if stimuli is None or not stimuli.values:
        return None
    names = [label.lower() for label in stimuli.row_labels or ()]
    row = stimuli.rows[names.index("caption") if "caption" in names else 0]
    captions = tuple(str(caption) or f"[{number}]" for number, caption in enumerate(row, 1))
    return Paradigm((Menu(captions, captions, 1, len(captions)),), is_speller=False)


def _speller_menus(parameters: Parameters) -> tuple[Menu, ...]:
    definitions = parameters["TargetDefinitions"]
    tables = [definitions]
    if definitions.values and isinstance(definitions.values[0], Parameter):
        cells = [row[0] for row in definitions.rows]
        tables = [cell.replace(name=definitions.name) for cell in cells if isinstance(cell, Parameter)]
        if len(tables) < len(cells):
            raise definitions.error("TargetDefinitions mixes menus and text. Make every row a nested matrix.")
    menus = []
    for index, table in enumerate(tables):
        sizes = parameters["NumMatrixRows"], parameters["NumMatrixColumns"]
        rows, columns = (size.integer(index if index < len(size.values) else 0) for size in sizes)
        count, width = table.shape
        if definitions.values is SELECTOR_DEFAULTS["TargetDefinitions"].values and count != rows * columns:
            raise sizes[0].error(
                f"The speller has {rows} x {columns} targets, but no TargetDefinitions says what they enter. "
                "Give that matrix with --prm."
            )
        if width < 2 or min(rows, columns) < 1 or count != rows * columns:
            places = listing(dict.fromkeys(size.origin for size in sizes if size.origin))
            raise definitions.error(
                f"TargetDefinitions{f' menu {index + 1}' if len(tables) > 1 else ''} has {count} rows of "
                f"{width} columns, but NumMatrixRows and NumMatrixColumns say {rows} x {columns} (set at: "
                f"{places}).\nGive it a row for each target, starting with the text to show and the text to "
                "enter."
            )
        labels, entries = (tuple(map(str, table.values[column::width])) for column in (0, 1))
        menus.append(Menu(labels, entries, rows, columns))
    return tuple(menus)
