"""P3Speller's text, menus and commands."""

from __future__ import annotations

import re

from bcichain.errors import ConfigurationError, quoted, warn
from bcichain.parameters import Parameters

_PARTS = re.compile(r"<([A-Za-z]*)([^>]*)>?|([^<]+)")
_AWAKE, _ASLEEP, _WAKING = range(3)


class Speller:
    """Follows what is entered. `menu` counts from 0.

    With `obeys_commands` off, as under `DisplayResults= 0`, BCI2000 enters text and ignores commands.
    """

    def __init__(self, menus: int = 1, *, menu: int = 0, text: str = "", obeys_commands: bool = True) -> None:
        self._menus, self._obeys_commands = menus, obeys_commands
        self._texts, self._visited = [text], [menu]
        self.menu = menu
        self.start_run(text)

    @property
    def text(self) -> str:
        return self._texts[-1]

    @property
    def is_asleep(self) -> bool:
        return self._sleep != _AWAKE

    @property
    def is_paused(self) -> bool:
        return self._is_paused

    @property
    def previous_menu(self) -> int:
        """The menu that BACK would open."""
        return self._visited[-2:][0]

    def wake(self) -> None:
        self._sleep = _AWAKE

    def start_run(self, text: str) -> None:
        """Begin a session's next run. UNDO still reaches into the one before, unless the text is new."""
        self._sleep, self._is_paused, self.has_ended = _AWAKE, False, False
        self.has_undone_too_much = False
        if text != self.text:
            self._texts = [text]

    def type_text(self, text: str) -> None:
        """Append text in which nothing is a command."""
        self._texts.append(self.text + text)

    def enter(self, entry: str) -> None:
        """Enter a target's text and commands."""
        before = self.menu
        for name, argument, text in _PARTS.findall(entry):
            command = name.upper()
            if not self._obeys_commands:
                if not command:
                    self.type_text(text or argument)
            elif command == "SLEEP":
                if not self._is_paused:
                    self._sleep = (self._sleep + 1) % 3
            elif self._sleep != _AWAKE:
                self._sleep = _ASLEEP  # waking takes SLEEP twice in a row
            elif command == "PAUSE":
                self._is_paused = not self._is_paused
            elif not self._is_paused:
                self._obey(command, text or argument, entry)
        if self.menu != before:
            self._visited.append(self.menu)

    def _obey(self, command: str, argument: str, entry: str) -> None:
        if not command:
            self.type_text(argument)
        elif command in ("BS", "DW"):
            if self.text:
                self._texts.append(self.text[:-1] if command == "BS" else _without_last_word(self.text))
        elif command == "UNDO":
            if len(self._texts) > 1:
                self._texts.pop()
            else:
                self.has_undone_too_much = True
        elif command == "END":
            self.has_ended = True
        elif command in ("GOTO", "GTO"):
            number = re.match(r"\s*\+?([0-9]{1,9})", argument)
            if number is None or not 1 <= int(number[1]) <= self._menus:
                raise ConfigurationError(
                    f"TargetDefinitions has {quoted(entry)}, but the menus are 1 to {self._menus}. Correct "
                    "it."
                )
            self.menu = int(number[1]) - 1
        elif command in ("BACK", "BK"):
            if len(self._visited) > 1:
                self._visited.pop()
                self.menu = self._visited[-1]
        else:
            reason = "uses files on the lab's computer" if command in ("SAVE", "RETR") else "is unknown"
            warn(f"The speller command {quoted(entry)} {reason}. The replayed text leaves out its effect.")


def first_speller(parameters: Parameters, menus: int, shown: int | None = None) -> Speller:
    """The speller as Set Config leaves it, or in the menu `shown`, from 1."""
    first = parameters["FirstActiveMenu"]
    if not 1 <= first.integer() <= menus:
        raise first.error(
            f"{first.describe()}, but TargetDefinitions has the menus 1 to {menus}. Correct it."
        )
    return Speller(
        menus,
        menu=(shown if shown and shown <= menus else first.integer()) - 1,
        text=parameters["TextResult"].value,
        obeys_commands=parameters["DisplayResults"].integer() != 0,
    )


def entry_parts(entry: str) -> list[tuple[str, str]]:
    """An entry's commands in capitals, each with its argument. Text is the argument of an empty command."""
    return [(name.upper(), text or argument) for name, argument, text in _PARTS.findall(entry)]


def sleeps(entry: str) -> bool:
    """Whether a target's entry holds the command SLEEP."""
    return any(name.upper() == "SLEEP" for name, _, _ in _PARTS.findall(entry))


def _without_last_word(text: str) -> str:
    """Like BCI2000, delete the space before the word too."""
    trimmed = text.rstrip()
    return trimmed[: max((i for i, character in enumerate(trimmed) if character.isspace()), default=0)]
