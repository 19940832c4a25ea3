"""What the user was asked to select."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from bcichain.errors import quoted
from bcichain.selector.paradigm import COPY_MODE, Menu
from bcichain.selector.run import RecordedRun
from bcichain.selector.selection import Decision

if TYPE_CHECKING:
    from numpy.typing import NDArray

_LAYOUT = (
    "If this speller does not flash rows and then columns, give its layout with --layout or --group-states."
)


class Intention:
    """Finds each trial's intended target from `StimulusType`, and from `TextToSpell` or `ToBeCopied`.

    A text given as a single value goes before `StimulusType`. One that comes with a parameter file does not,
    since the Operator saves the text of whatever run it was set up for.
    """

    def __init__(self, run: RecordedRun) -> None:
        self._run, text = run, run.parameters["TextToSpell"]
        is_new = run.is_changed("TextToSpell")
        self._is_given = is_new and text.file is None
        self._is_copy = run.parameters["InterpretMode"].integer() == COPY_MODE
        self._text = text.value if run.paradigm.is_speller and (self._is_copy or is_new) else ""
        if (
            run.begins_late or run.lost
        ) and not self._is_given:  # where in its text the run had got to is not known
            self._text = ""
        self._is_the_runs_own = not (is_new or run.is_changed("TargetDefinitions"))
        self._has_commands = any("<" in entry for menu in run.paradigm.menus for entry in menu.entries)
        self._spelled: dict[Menu, list[int] | None] = {}
        self._done = 0

    def target(self, index: int, flashed: NDArray[np.bool_], menu: Menu) -> int | None:
        """The target that the user was asked to attend in a trial. Ask for the trials in turn."""
        run, trial = self._run, self._run.trials[index]
        attended = trial.attended(flashed)
        if trial.types.any() and attended is None:
            run.warn("types", f"StimulusType marks flashes that have no single target in common. {_LAYOUT}")
        if not run.paradigm.is_speller:
            stimuli = run.parameters["ToBeCopied"]
            if attended is None and self._is_copy and stimuli.values and not (run.begins_late or run.lost):
                return stimuli.integer(index % len(stimuli.values))
            return attended
        if not self._text:
            return attended
        if menu not in self._spelled:
            self._spelled[menu] = menu.spell(self._text.removeprefix(run.parameters["TextResult"].value))
        targets = self._spelled[menu]
        wanted = targets[self._done] if targets and self._done < len(targets) else None
        if attended is None or self._is_given:
            if targets is None:
                run.warn(
                    "text", f"TextToSpell is {quoted(self._text)}, which the speller's targets cannot spell."
                )
            return attended if targets is None else wanted
        if wanted is not None and menu.symbol(wanted) == menu.symbol(attended):
            return attended
        if not self._is_the_runs_own:
            self._text = ""
        elif wanted is not None and self._keeps_step(menu):
            run.warn(
                "types",
                f"in trial {index + 1} StimulusType marks {quoted(menu.symbol(attended))}, but TextToSpell "
                f"asks for {quoted(menu.symbol(wanted))}, by which it is judged. {_LAYOUT}",
            )
            return wanted
        return attended

    def _keeps_step(self, menu: Menu) -> bool:
        """Whether each selection moves BCI2000 on by one target of the text, whatever was selected."""
        run = self._run
        is_known = run.has_selections or not any(map(run.was_repeated, run.trials))
        is_fresh = self._text.startswith(run.parameters["TextResult"].value)
        return is_known and is_fresh and not self._has_commands and all(len(e) == 1 for e in menu.entries)

    def advance(self, index: int, decision: Decision) -> None:
        """Move on in the text, unless the user had another trial for the same target."""
        self._done += self._moved_on(index, decision)

    def _moved_on(self, index: int, decision: Decision) -> bool:
        run = self._run
        is_known = run.has_selections and not decision.is_cut_off
        return not decision.is_deferred and not (is_known and run.was_repeated(run.trials[index]))

    def text(self, decisions: Sequence[Decision]) -> str | None:
        """The text to copy, or else what the intended targets enter."""
        asked = (
            decision.menu.entries[decision.intended - 1]
            for index, decision in enumerate(decisions)
            if decision.intended
            and decision.intended <= len(decision.menu)
            and self._moved_on(index, decision)
        )
        return self._text or "".join(asked) or None
