import re
import sys
from pathlib import Path

import numpy as np
import pytest

import bcichain
from bcichain.errors import BcichainError, BcichainWarning
from bcichain.filters.contract import check_filter
from bcichain.filters.plugins import installed_plugins, load_plugins

EXAMPLES = Path(__file__).parents[2] / "examples/plugins"
SOURCE = """from bcichain import Filter
class {}(Filter):
    def process(self, blocks, states): return 2 * blocks
"""


@pytest.fixture(autouse=True)
def own_import_state(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    for name in [name for name in sys.modules if name.startswith("lab_")]:
        del sys.modules[name]


def write(path, text):
    path.parent.mkdir(exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def names(kinds):
    return [kind.__name__ for kind in kinds]


def install_package(folder, entries):
    write(folder / "lab-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: lab\nVersion: 1\n")
    write(folder / "lab-1.dist-info/entry_points.txt", f"[bcichain.filters]\n{entries}\n")
    sys.path.append(str(folder))


def test_a_file_gives_its_public_filters_and_may_import_its_neighbours(tmp_path):
    write(tmp_path / "my lab/lab_helpers.py", SOURCE.format("Helper"))
    text = "from lab_helpers import Helper\nfrom bcichain.filters.stock.spatial import SpatialFilter\n"
    path = write(tmp_path / "my lab/random.py", text + SOURCE.format("Twice") + SOURCE.format("_Base"))
    assert names(load_plugins([path, path])) == ["Helper", "Twice"]
    assert hasattr(sys.modules["random"], "shuffle")


def test_a_file_that_is_given_and_also_imported_or_installed_counts_once(tmp_path):
    first = write(tmp_path / "lab_a.py", SOURCE.format("One"))
    second = write(tmp_path / "b.py", "from lab_a import One\nclass Two(One): pass\n")
    assert names(load_plugins([first, second])) == ["One", "Two"]
    install_package(tmp_path, "a = lab_a:One")
    assert names(load_plugins(first)) == ["One"]
    with pytest.raises(BcichainError, match="has a filter named One too"):
        load_plugins(write(tmp_path / "c.py", SOURCE.format("One")))


def test_an_edit_is_seen_at_once(tmp_path):
    for name in ("One", "Two"):
        assert names(load_plugins(write(tmp_path / "a.py", SOURCE.format(name)))) == [name]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x = 1\n", "a.py: holds no filter"),
        ("\ndef f(:\n", "a.py:2: the plug-in raised SyntaxError"),
        ("\n\nimport lab_absent\n", "a.py:3: the plug-in raised ModuleNotFoundError"),
        ("class A(Filter): pass\n", "Begin the file with:\nimport numpy as np\nfrom bcichain import "),
        ("from bcichain import Filtre\n", "Correct the file."),
        ("raise SystemExit(0)\n", "a.py:1: the plug-in raised SystemExit"),
        (SOURCE.format("normalizer"), "name of a built-in filter"),
        (SOURCE.format("Twice") + SOURCE.format("TWICE"), "has a filter named TWICE too"),
    ],
)
def test_a_faulty_file_is_named_with_its_line(tmp_path, text, words):
    with pytest.raises(BcichainError, match=re.escape(words)):
        load_plugins([write(tmp_path / "a.py", text)])


def test_a_missing_file_and_a_parameter_file_are_refused(tmp_path):
    with pytest.raises(BcichainError, match="cannot be read"):
        load_plugins([tmp_path / "a.py"])
    with pytest.raises(BcichainError, match="not a Python file"):
        load_plugins([write(tmp_path / "a.prm", "")])


def test_entry_points_name_a_class_or_a_module_and_a_broken_one_is_left_out(tmp_path):
    write(tmp_path / "lab_a.py", SOURCE.format("One") + SOURCE.format("Unnamed"))
    write(tmp_path / "lab_b.py", SOURCE.format("Two") + SOURCE.format("Three"))
    install_package(tmp_path, "a = lab_a:One\nb = lab_b\nc = lab_absent")
    with pytest.warns(BcichainWarning, match=r"c \(lab_absent\) is left out"):
        assert names(installed_plugins()) == ["One", "Two", "Three"]


@pytest.mark.parametrize(
    "text",
    [
        "raise SystemExit(0)",
        SOURCE.format("Bad") + "    parameters = ('ClipLevel 50',)",
        SOURCE.format("Bad") + "    parameters = None",
        SOURCE.format("Bad") + "    states = ('Wide 64 0',)",
        SOURCE.format("Bad") + "    def __init__(self, level): pass",
    ],
)
def test_an_installed_filter_that_cannot_be_published_is_left_out(tmp_path, text):
    write(tmp_path / "lab_a.py", SOURCE.format("One"))
    write(tmp_path / "lab_b.py", text)
    install_package(tmp_path, "a = lab_a\nb = lab_b")
    with pytest.warns(BcichainWarning, match=r"b \(lab_b\)"):
        assert names(installed_plugins()) == ["One"]


def test_a_data_file_can_name_a_loaded_filter_but_loads_no_code(tmp_path, monkeypatch):
    path = write(tmp_path / "lab_trap.py", SOURCE.format("Twice"))
    monkeypatch.chdir(tmp_path)
    sys.path.append(str(tmp_path))
    recording = bcichain.simulate("A", sequences=1)
    for name in ("lab_trap", "lab_trap.Twice", "lab_trap:Twice", "lab_trap.py", "Twice"):
        with pytest.raises(BcichainError, match="has no filter"):
            bcichain.replay(recording.replace(parameters={"FilterChain": [name]}))
    assert "lab_trap" not in sys.modules
    placed = recording.replace(parameters={"FilterChain": ["Twice", *bcichain.replay(recording).chain[2:]]})
    scores = bcichain.replay(placed, plugins=load_plugins(path)).reports.scores
    np.testing.assert_allclose(scores, 2 * bcichain.replay(recording).reports.scores)


@pytest.mark.parametrize("file", ["blink_clip.py", "adaptive_gain.py"])
def test_the_examples_keep_the_contract(file):
    [kind] = load_plugins(EXAMPLES / file)
    check_filter(kind)


def test_the_examples_clip_and_level():
    recording, plugins = bcichain.simulate("AB", sequences=5), load_plugins(EXAMPLES.glob("*.py"))
    clipped = bcichain.replay(
        recording, {"ClipLevel": "0.02mV"}, chain="BlinkClip", plugins=plugins, keep_signal=True
    )
    assert np.abs(clipped.signal).max() == pytest.approx(20)
    uneven = recording.replace(signal=recording.signal * np.arange(1, 9)[:, None])
    levelled = bcichain.replay(uneven, chain="AdaptiveGain", plugins=plugins, keep_signal=True).signal
    np.testing.assert_allclose(np.sqrt(np.mean(levelled**2, axis=(0, 2))), 10, rtol=0.15)


def test_the_tutorials_filters_keep_the_contract(tmp_path):
    docs = EXAMPLES.parents[1] / "docs"
    page = "".join((docs / name).read_text("utf-8") for name in ("guides/write-a-filter.md", "plugins.md"))
    code = [block for block in re.findall(r"```python\n(.*?)```", page, re.DOTALL) if "\nclass " in block]
    kinds = load_plugins(write(tmp_path / "my_filters.py", "\n".join(code)))
    assert names(kinds) == ["Clip", "Baseline"]
    for kind in kinds:
        check_filter(kind)
