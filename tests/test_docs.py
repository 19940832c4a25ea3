"""The manual names only pages, options and Python names that exist."""

import configparser
import importlib
import re
from pathlib import Path

import click
import pytest

import bcichain
from bcichain.cli import module
from bcichain.cli.main import COMMANDS, main

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "docs" / "python.md"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCED = re.compile(r"^```.*?^```", re.DOTALL | re.MULTILINE)
OPTION = re.compile(r"(?<![\w-])(--[A-Za-z][\w-]*|-[a-z]\b)")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def prose(page):
    return FENCED.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    """The anchors that GitHub makes of a page's headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """Each relative link of a page, as its path and its anchor."""
    for link in re.findall(r"\]\(([^):\s]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        yield (page.parent / path).resolve() if path else page, anchor


def commands(page):
    """Each command that a page shows, as its name and the options given to it."""
    text = page.read_text(encoding="utf-8")
    pattern = r"(?:^ {4}|`|&& )bcichain[ -]([a-z]+)([^`#&|\n]*)"
    in_shell = "\n".join(re.findall(r"^```sh\n(.*?)^```", text, re.DOTALL | re.MULTILINE))
    for name, rest in re.findall(pattern, prose(page) + re.sub(r"(?m)^", "    ", in_shell), re.MULTILINE):
        yield name, OPTION.findall(rest)


def options_of(name):
    command = module.main if name == "module" else main.get_command(click.Context(main), name)
    return {"-h", "--help"}.union(*(option.opts + option.secondary_opts for option in command.params))


@each_page
def test_links_and_anchors_resolve(page):
    broken = [
        (path.name, anchor)
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]
    assert broken == []


def test_the_readme_links_to_every_page():
    assert set(PAGES[1:]) - {path for path, _ in links(PAGES[0])} == set()


@each_page
def test_commands_have_the_options_shown(page):
    unknown = [(name, option) for name, shown in commands(page) for option in set(shown) - options_of(name)]
    assert unknown == []


def test_every_command_is_shown():
    assert {name for page in PAGES for name, _ in commands(page)} == {*COMMANDS, "module"}


@each_page
def test_options_in_text_and_tables_belong_to_some_command(page):
    # The module takes the last two as free words, as BCI2000's own modules do.
    known = set().union(*map(options_of, [*COMMANDS, "module"]), ["--NAME", "--AllowMultipleInstances"])
    spans = re.findall(r"`(--[^`]*)`", prose(page))
    assert {option for span in spans for option in OPTION.findall(span)} - known == set()


def test_the_reference_lists_exactly_the_top_level_names():
    first_cells = re.findall(r"^\| (`[\w`, ]+`) \|", prose(REFERENCE), re.MULTILINE)
    assert sorted(re.findall(r"\w+", " ".join(first_cells))) == sorted(bcichain.__all__)


def test_the_reference_names_only_what_modules_hold():
    rows = re.findall(r"^\| `(bcichain\.[\w.]+)` \|(.*?)\|", prose(REFERENCE), re.MULTILINE)
    assert rows
    for path, names in rows:
        assert set(re.findall(r"`(\w+)`", names)) <= set(dir(importlib.import_module(path)))


def test_the_readme_lists_the_extras_and_all_holds_each():
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg", encoding="utf-8")
    extras = {name: set(text.split()) for name, text in setup["options.extras_require"].items()}
    section = prose(PAGES[0]).split("## Extras")[1].split("\n## ")[0]
    listed = re.findall(r"`(\w+)`", " ".join(re.findall(r"^\|(.*?)\|", section, re.MULTILINE)))
    assert set(listed) == set(extras) - {"all", "test"}
    assert extras["all"] == set().union(*(extras[name] for name in listed))
