"""docs/limits.md lists every limit, at its value."""

import importlib
import re
from pathlib import Path

import pytest

from bcichain import limits

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs" / "limits.md").read_text(encoding="utf-8")
LISTED = {name: text for text, name in re.findall(r"(?m)\| ([^|]+) \| `([\w.]+)` \|$", PAGE)}
CONSTANTS = [name for name in vars(limits) if name.isupper()]


def test_every_limit_is_listed():
    assert [name for name in CONSTANTS if name not in LISTED] == []


@pytest.mark.parametrize("name", LISTED)
def test_a_listed_limit_has_the_value_shown(name):
    module, _, constant = name.rpartition(".")
    number, _, unit = LISTED[name].replace(",", "").partition(" ")
    base, _, power = number.partition("^")
    shown = int(base) ** int(power or 1) * (2**20 if unit == "MB" else 1)
    assert getattr(importlib.import_module(f"bcichain.{module or 'limits'}"), constant) == shown


def test_every_limit_is_applied_somewhere():
    code = "".join(path.read_text(encoding="utf-8") for path in Path(limits.__file__).parent.rglob("*.py"))
    assert [name for name in CONSTANTS if f"limits.{name}" not in code] == []
