"""The letters of a recorded run: their flashes, and the target that the user attended to."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from bcichain.arrays import Mask
from bcichain.bci2000_io import Recording
from bcichain.errors import BcichainError, ConfigurationError, listing, quoted, warn
from bcichain.parameters import Parameters
from bcichain.selector.layouts import Layout
from bcichain.selector.paradigm import COPY_MODE, SELECTOR_DEFAULTS, Menu, Paradigm, read_paradigm
from bcichain.selector.speller import Speller
from bcichain.selector.trials import Trial, find_trials, joined

_LAYOUT = (
    "If the speller does not flash rows and then columns, give its layout with --layout or --group-states."
)
_CUE_SECONDS = 1.5  # stimuli that come this far apart are cues to imagine something, rather than flashes


@dataclass(frozen=True)
class Letter:
    """The trials that led to one selection, joined into one. `attended` counts from 0."""

    trial: Trial
    flashed: Mask
    menu: Menu
    attended: int | None


def find_letters(recording: Recording, parameters: Parameters, layout: Layout) -> list[Letter]:
    """A run's letters, with the targets that `StimulusType` marks, if it marks any."""
    trials = find_trials(recording, parameters)
    if not trials:
        raise BcichainError(
            f"{recording.name}: shows no stimulus in StimulusCode. "
            "Train on a run of P3Speller or StimulusPresentation"
            + (", or in Python give this one to train_rhythms." if "TargetCode" in recording.states else ".")
        )
    paradigm = read_paradigm(parameters)
    if paradigm is None:
        raise ConfigurationError(
            f"{recording.name}: has neither TargetDefinitions nor Stimuli, so its flashes have no meaning. "
            "Give the application's parameters with --prm."
        )
    settings = SELECTOR_DEFAULTS.layered(parameters)
    moves_on = not paradigm.is_speller and settings["InterpretMode"].integer() == COPY_MODE  # selected or not
    if settings["MinimumEvidence"].number() > 0 and not moves_on and any(trial.recorded for trial in trials):
        trials = joined(trials)
    letters, layout = [], layout.for_run(recording)
    for trial, menu in zip(trials, _menus(trials, paradigm, settings), strict=True):
        flashed = layout.flashed(recording, trial.samples, trial.codes, paradigm, menu)
        if (unknown := np.unique(trial.codes[~flashed.any(axis=1)])).size and not layout.states:
            raise ConfigurationError(
                f"{recording.name}: the stimulus codes {listing(unknown, most=6)} flash nothing in a layout "
                f"of {menu.rows} x {menu.columns} targets. {_LAYOUT}"
            )
        attended = trial.attended(flashed)
        letters.append(Letter(trial, flashed, menu, None if attended is None else attended - 1))
    return letters


def with_text(letters: list[Letter], text: str, name: str) -> tuple[list[Letter], str]:
    """Take the attended targets from the start of `text`, and return the rest of it too."""
    labelled: list[Letter] = []
    for letter in letters:
        if not text and letter.trial.end is None:
            break
        if not text:
            raise ConfigurationError(
                f"{name}: has {len(letters)} letters, but the text covers only {len(labelled)}. "
                "Give what the user meant at every selection, corrections such as <BS> included."
                + " The letter in which the file begins counts too."
                * letters[0].trial.is_cut
            )
        target, length = _first_target(text, letter.menu, name)
        labelled.append(replace(letter, attended=target))
        text = text[length:]
    if any(old.attended not in (None, new.attended) for old, new in zip(letters, labelled, strict=False)):
        warn(
            f"{name}: by StimulusType the user was asked for {quoted(_text(letters))}, but the text given, "
            f"{quoted(_text(labelled))}, is what is trained on."
        )
    return labelled, text


def as_recorded(letters: list[Letter], recording: Recording, parameters: Parameters) -> list[Letter]:
    """The letters whose target the file tells, by `StimulusType` or else by `TextToSpell`."""
    name, settings = recording.name, SELECTOR_DEFAULTS.layered(parameters)
    wanted = settings["TextToSpell"].value
    is_given = wanted != SELECTOR_DEFAULTS.layered(recording.parameters)["TextToSpell"].value
    is_marked = any(letter.trial.types.any() for letter in letters)
    if is_marked and settings["TextToSpell"].file is not None:
        is_given = False  # a file saved by the Operator holds the text of whatever run it was set up for
    is_copied = settings["InterpretMode"].integer() == COPY_MODE
    if wanted and is_copied and not (is_marked or is_given) and _begins_late(recording, letters):
        raise BcichainError(
            f"{name}: begins after its run did, so its place in TextToSpell is unknown. Give the run's first "
            f"file, or the text of this one with --text: a symbol for each selection, {len(letters)} in all."
        )
    if wanted and (is_given or (not is_marked and is_copied)):
        return with_text(letters, wanted.removeprefix(settings["TextResult"].value), name)[0]
    gaps = np.diff(np.concatenate([letter.trial.samples for letter in letters])) / recording.sampling_rate
    if not is_marked and letters[0].menu.rows == 1 and len(gaps) and np.median(gaps) >= _CUE_SECONDS:
        raise BcichainError(
            f"{name}: its stimuli come {np.median(gaps):.1f} s apart and none is a target, as in a screening "
            "for sensorimotor rhythms. To train on those, pass --state StimulusCode. For evoked responses, "
            "give the attended stimuli with --text."
        )
    if not is_marked:
        raise BcichainError(
            f"{name}: StimulusType marks no flash, as in free spelling, so its targets are unknown. "
            f"Give what the user meant with --text: a symbol for each selection, {len(letters)} in all."
        )
    unmarked = []
    for number, letter in enumerate(letters, 1):
        if letter.attended is None and letter.trial.end is not None and not letter.trial.is_cut:
            if letter.trial.types.any():
                raise ConfigurationError(
                    f"{name}: in letter {number}, StimulusType marks flashes that have no single target in "
                    f"common. {_LAYOUT}"
                )
            unmarked.append(number)
    if unmarked:
        warn(f"{name}: StimulusType marks no flash in letter {listing(unmarked)}, which is left out.")
    return [letter for letter in letters if letter.attended is not None or letter.trial.is_cut]


def whole_letters(letters: list[Letter], name: str) -> list[Letter]:
    """Leave out the letters of which the file lacks flashes, since their sequences cannot be told apart."""
    if cut := [number for number, letter in enumerate(letters, 1) if letter.trial.is_cut]:
        warn(f"{name}: lacks some of the flashes of letter {listing(cut)}, which is left out.")
    if len(cut) == len(letters):
        problem = (
            "holds no whole letter" if cut else "was stopped before its first letter had a whole sequence"
        )
        raise BcichainError(f"{name}: {problem}. Leave it out.")
    return [letter for letter in letters if not letter.trial.is_cut]


def _begins_late(recording: Recording, letters: list[Letter]) -> bool:
    is_later_part = "FilePart" in recording.states and recording.state_at("FilePart", [0])[0] > 1
    return bool(is_later_part) or letters[0].trial.is_cut


def _first_target(text: str, menu: Menu, name: str) -> tuple[int, int]:
    """The target that enters the most of the start of `text`, or else shows it, and that length.

    Letter case counts only where the menu has the symbol as it is written.
    """
    for is_exact, spellings in product((True, False), (menu.entries, menu.labels)):
        starts = [(text[: len(spelling)], spelling) for spelling in spellings]
        lengths = [len(b) * (a == b if is_exact else a.lower() == b.lower()) for a, b in starts]
        if max(lengths):
            return lengths.index(max(lengths)), max(lengths)
    if menu.rows == 1 and (rest := text.lstrip(" ,")) and rest != text:  # a list of stimuli: yes, no
        target, length = _first_target(rest, menu, name)
        return target, length + len(text) - len(rest)
    symbols = listing((menu.symbol(target + 1) for target in range(len(menu))), most=80)
    raise ConfigurationError(
        f"{name}: no target spells {quoted(text[0])} of the text. The targets are {symbols}."
    )


def _text(letters: list[Letter]) -> str:
    return "".join("." if each.attended is None else each.menu.symbol(each.attended + 1) for each in letters)


def _menus(trials: list[Trial], paradigm: Paradigm, settings: Parameters) -> list[Menu]:
    """The menu that the user saw in each trial."""
    count = len(paradigm.menus)
    if count == 1:
        return [paradigm.menus[0]] * len(trials)
    first = settings["FirstActiveMenu"]
    if not 1 <= first.integer() <= count:
        raise first.error(
            f"{first.describe()}, but TargetDefinitions has the menus 1 to {count}. Correct it."
        )
    obeys = settings["DisplayResults"].integer() != 0
    speller, menus = Speller(count, menu=first.integer() - 1, obeys_commands=obeys), []
    for trial in trials:
        menus.append(paradigm.menus[trial.menu - 1 if trial.menu and trial.menu <= count else speller.menu])
        if trial.menu is None and trial.recorded and trial.recorded <= len(menus[-1]):
            speller.enter(menus[-1].entries[trial.recorded - 1])
            speller.wake()  # nothing is stored while it rests
    return menus
