"""Every command and program in the README and the guides runs, on simulated runs.

A page's fenced blocks run in order. One whose first line is a comment with a file name is saved as that file.
"""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

from bcichain.cli.main import main

ROOT = Path(__file__).parents[1]
FIRST = ROOT / "docs/guides/first-steps.md"
PAGES = [ROOT / "README.md", *sorted(set(FIRST.parent.glob("*.md")) - {FIRST})]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
FILE_NAME = re.compile(r"# ([\w./-]+\.\w+)\n")
INSTALLING = re.compile(r"(pip|py -m pip) install |(python|py) -m pytest$")
"""`.ci/run` and `.ci/windows` run these."""
LAB_SCRIPT = """#! ../prog/BCI2000Shell
Change directory $BCI2000LAUNCHDIR
Startup system localhost
Start executable SignalGenerator --local
Start executable P3SignalProcessing --local
Start executable P3Speller --local
Wait for Connected
"""


def follow(page):
    """Do what a page says, in the working directory. Returns what each command printed."""
    printed = []
    for language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if named := FILE_NAME.match(text):
            Path(named[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            Path("example.py").write_text(text, encoding="utf-8")
            runpy.run_path("example.py", run_name="__main__")
        elif language == "sh":
            lines = text.replace("\\\n", "").splitlines()
            printed += [run(line) for line in lines if line and not INSTALLING.match(line)]
    return printed


def run(line):
    program, *arguments = shlex.split(line, comments=True)
    assert program == "bcichain", line
    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert result.exit_code == 0, f"{line}\n{result.output}"
    return result.output


@pytest.fixture(scope="module")
def first_steps(tmp_path_factory):
    """The folder of a reader who has followed the first guide, with what its commands printed."""
    folder = tmp_path_factory.mktemp("reader")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        return folder, follow(FIRST)


def test_the_first_guide_spells_its_second_run(first_steps):
    assert any("11 of 11" in output for output in first_steps[1])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_can_be_followed_from_top_to_bottom(page, first_steps, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(first_steps[0], tmp_path / "reader"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    for name in ("batch", "parms", "prog"):
        Path("BCI2000", name).mkdir(parents=True)
    Path("BCI2000/batch/P3Speller_SignalGenerator.bat").write_text(LAB_SCRIPT, encoding="ascii")
    assert follow(page)


@pytest.mark.parametrize("page", [FIRST, *PAGES], ids=lambda page: page.name)
def test_no_command_stands_outside_the_blocks_that_run(page):
    others = BLOCK.sub(lambda block: "" if block[1] == "sh" else block[0], page.read_text(encoding="utf-8"))
    assert re.findall(r"(?m)^ *bcichain [a-z]+ .*(?:\.dat|\.prm| -).*", others) == []
