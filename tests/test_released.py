"""A program written against a release keeps working. `tests/data/released.json` lists what was released."""

import importlib
import json
from pathlib import Path

import pytest

from bcichain.moved import MOVED
from tests.released import command_flags, python_names

RELEASED = json.loads((Path(__file__).parent / "data/released.json").read_text(encoding="utf-8"))
NAMES = [path for path in RELEASED["python"] if "." not in path.partition(":")[2]]


def by_position(arguments):
    names = arguments.split()
    stars = next((index for index, name in enumerate(names) if name.startswith("*")), len(names))
    return [name.rstrip("=") for name in names[:stars]]


def accepts(present, released):
    """Whether each call that was valid still is."""
    old, new = set(released.split()) - {"*"}, set(present.split()) - {"*"}
    is_kept = all(name in new or f"{name}=" in new for name in old)
    needs_no_more = all(name in old for name in new if not name.endswith("=") and not name.startswith("*"))
    positions = by_position(released)
    return is_kept and needs_no_more and by_position(present)[: len(positions)] == positions


@pytest.mark.parametrize(
    ("present", "verdict"),
    [
        ("a b= * c=", True),
        ("a= b= d= * e= c=", True),
        ("a d= b= * c=", False),
        ("a b * c=", False),
        ("a * b= c=", False),
        ("a b=", False),
        ("a b= * c= d", False),
    ],
)
def test_a_signature_may_only_grow_by_optional_arguments_at_its_end(present, verdict):
    assert accepts(present, "a b= * c=") is verdict


@pytest.mark.parametrize("name", NAMES)
def test_a_released_name_keeps_its_members_and_arguments(name):
    present = python_names([name])
    released = {path: text for path, text in RELEASED["python"].items() if f"{path}.".startswith(f"{name}.")}
    assert released.keys() - present.keys() == set()
    assert {path: present[path] for path, text in released.items() if not accepts(present[path], text)} == {}


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_a_released_command_keeps_its_flags(command):
    assert set(RELEASED["commands"][command].split()) <= set(command_flags()[command].split())


@pytest.mark.parametrize(("old", "new"), MOVED.items())
def test_an_old_path_imports_the_very_module_that_took_its_place(old, new):
    assert importlib.import_module(old) is importlib.import_module(new)
    assert importlib.import_module(new).__spec__.name == new


def test_a_module_that_never_was_is_still_missing():
    with pytest.raises(ModuleNotFoundError, match=r"bcichain\.training\.sensorimotor\.none"):
        importlib.import_module("bcichain.training.sensorimotor.none")
