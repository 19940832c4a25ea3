import json
import os
import shutil
import subprocess

import pytest
from click.testing import CliRunner

import bcichain
from bcichain.cli.main import main
from bcichain.errors import ConfigurationError
from bcichain.filters.registry import MODULE_CHAINS
from bcichain.online import scripts
from bcichain.online.install import RECORD

LAB = (
    b"#! ../prog/BCI2000Shell\r\n"
    b"# Gr\xf6\xdfe; Start executable P3SignalProcessing --local\r\n"
    b"Start executable gUSBampSource --local\r\n"
    b"%b --local --Room=2\r\n"
    b'Log "a; Start executable P3SignalProcessing"\r\n'
)
PLUGIN = "from bcichain import Filter\nclass Lab(Filter): pass\n"


@pytest.fixture
def root(tmp_path):
    root = tmp_path / "BCI 2000 é"
    for name in ("batch", "parms", "prog"):
        (root / name).mkdir(parents=True)
    (root / "batch/My Lab.bat").write_bytes(LAB % b"Start executable P3SignalProcessing")
    return root


def run(*arguments):
    return CliRunner().invoke(main, ["install", *map(str, arguments)])


def contents(root):
    return {
        path.relative_to(root).as_posix(): path.is_file() and path.read_bytes() for path in root.rglob("*")
    }


def test_it_adds_a_script_and_fragments_and_undoing_leaves_no_trace(root):
    before = contents(root)
    assert run(root).exit_code == 0
    script = root / "batch/P3Speller_SignalGenerator_bcichain.bat"
    assert script.read_bytes().startswith(b"#!../prog/BCI2000Shell")
    assert b"#!" in script.read_bytes().splitlines()[1]
    assert b"P3SignalProcessing" not in script.read_bytes()
    assert os.access(script, os.X_OK)
    assert (
        bcichain.read_prm(root / "parms/fragments/bcichain/SensorimotorChain.prm")["FilterChain"].texts[1]
        == "ARFilter"
    )
    assert run(root, "--from", "My Lab.bat").exit_code == 0
    assert "removed" in run(root, "--undo").stdout
    assert contents(root) == before
    assert "Nothing of bcichain's" in run(root, "--undo").stdout


def test_the_module_is_named_by_a_full_path_that_runs():
    command = scripts.module_command()
    assert os.path.isabs(command[0])
    assert bcichain.__version__ in subprocess.check_output([*command, "--version"], encoding="utf-8")


def test_a_dry_run_changes_nothing(root):
    before = contents(root)
    assert "would add" in run(root, "--dry-run").stdout
    assert contents(root) == before
    run(root)
    before = contents(root)
    assert "would remove" in run(root, "--undo", "--dry-run").stdout
    assert contents(root) == before


def test_edited_and_foreign_files_are_neither_overwritten_nor_removed(root):
    foreign, edited = root / "batch/My Lab_bcichain.bat", root / "parms/fragments/bcichain/P300Chain.prm"
    foreign.write_bytes(b"theirs")
    assert "exists with other contents" in run(root, "--from", "My Lab.bat").stderr
    edited.write_bytes(b"edited")
    assert "already there" in run(root).stdout
    assert "kept" in run(root, "--undo").stdout
    assert (foreign.read_bytes(), edited.read_bytes()) == (b"theirs", b"edited")


@pytest.mark.parametrize(
    ("lead", "program", "options"),
    [
        (b"Start executable ", b"P3SignalProcessing", b""),
        (b"Wait 1;\tSTART  EXECUTABLE ", b'"..\\my prog\\p3signalprocessing.exe"', b""),
        (
            b"Start executable ",
            b"ARSignalProcessing",
            b" --chain SpatialFilter,ARFilter,LinearClassifier,LPFilter,ExpressionFilter,Normalizer",
        ),
    ],
)
def test_only_the_module_changes_in_a_labs_script(root, monkeypatch, lead, program, options):
    monkeypatch.setattr(scripts, "module_command", lambda: ["C:\\My Python\\bcichain-module.exe"])
    (root / "batch/a.bat").write_bytes(LAB % (lead + program))
    assert run(root, "--from", root / "batch/a.bat").exit_code == 0
    expected = LAB % (lead + b'"C:\\My Python\\bcichain-module.exe"' + options)
    assert (root / "batch/a_bcichain.bat").read_bytes() == expected


@pytest.mark.parametrize("module", [*MODULE_CHAINS][1:])
def test_each_stock_module_gets_its_own_filters(monkeypatch, module):
    monkeypatch.setattr(scripts, "module_command", lambda: ["ours"])
    script, names = f"Start executable {module} --local".encode(), ",".join(MODULE_CHAINS[module])
    fixed, open_to_plugins = (
        scripts.swap_module(script, "a", chain=None, plugin_files=files).decode() for files in ([], ["a.py"])
    )
    assert fixed == f"Start executable ours --chain {names} --local"
    assert open_to_plugins == f"Start executable ours --FilterChain={names} --plugin a.py --local"


def test_a_plugin_that_the_chain_leaves_out_gets_a_warning(root):
    (plugin := root / "lab.py").write_text(PLUGIN, encoding="utf-8")
    options = (root, "--from", "My Lab.bat", "--dry-run", "--plugin", plugin)
    assert "Lab is loaded, but is not in --chain" in run(*options, "--chain", "SpatialFilter").stderr
    assert run(*options, "--chain", "Lab").stderr == run(*options).stderr == ""


def test_a_batch_file_without_the_operator_is_refused_as_such(root):
    (root / "batch/old.bat").write_bytes(b"cd ..\\prog\r\nstart P3SignalProcessing.exe 127.0.0.1\r\n")
    assert "is a Windows batch file that starts the modules itself" in run(root, "--from", "old.bat").stderr


def test_a_byte_order_mark_does_not_hide_the_first_command(monkeypatch):
    monkeypatch.setattr(scripts, "module_command", lambda: ["ours"])
    script = b"\xef\xbb\xbfStart executable %b --local\r\n"
    swapped = scripts.swap_module(script % b"P3SignalProcessing", "a", chain=None, plugin_files=[])
    assert swapped == script % b"ours"


def test_a_plugins_path_is_made_absolute_and_stays_text(root, monkeypatch):
    monkeypatch.chdir(root)
    monkeypatch.setattr(scripts, "_CODE_PAGE", "utf-8")
    (root / "a ${Quit}; 5%.py").write_text(PLUGIN, encoding="utf-8")
    assert run(root, "--from", "My Lab.bat", "--plugin", "a ${Quit}; 5%.py", "--chain", "Lab").exit_code == 0
    script = (root / "batch/My Lab_bcichain.bat").read_bytes()
    assert b' --chain Lab --plugin "' in script
    assert b"BCI 2000 %c3%a9" + os.sep.encode() + b'a %24%7bQuit%7d%3b 5%25.py" --local' in script
    with pytest.raises(ConfigurationError, match="control character"):
        scripts.swap_module(scripts.speller_script(), "a", chain=None, plugin_files=["a\nQuit"])


def test_on_windows_a_path_is_written_in_the_code_page_or_refused(monkeypatch):
    monkeypatch.setattr(scripts, "_CODE_PAGE", "cp1252")
    monkeypatch.setattr(scripts, "module_command", lambda: ["C:\\José\\module.exe"])
    script = b"Start executable P3SignalProcessing"
    assert scripts.swap_module(script, "a", chain=None, plugin_files=[]).endswith(b'"C:\\Jos%e9\\module.exe"')
    with pytest.raises(ConfigurationError, match="not in this computer's code page"):
        scripts.swap_module(script, "a", chain=None, plugin_files=["C:\\Łódź\\a.py"])


@pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell")
def test_the_posix_launcher_works_from_any_folder(root, tmp_path):
    (root / "prog/BCI2000Shell").write_text('#!/bin/sh\nhead -c 2 "$1"; echo "$2"\n', encoding="ascii")
    (root / "prog/BCI2000Shell").chmod(0o755)
    (root / "batch/room 1").mkdir()
    shutil.copy(root / "batch/My Lab.bat", root / "batch/room 1/it's.bat")
    run(root, "--from", "room 1/it's.bat")
    assert (
        subprocess.check_output([root / "batch/room 1/it's_bcichain.sh", "a b"], cwd=tmp_path) == b"#!a b\n"
    )


@pytest.mark.parametrize(
    ("line", "options", "words"),
    [
        ("Start executable P3SignalProcessing".encode("utf-16"), [], "Save the script as UTF-8"),
        (b"Start executable $module", [], "start the module with this line:\nStart executable "),
        (b"Start executable PAC", [], "starts gUSBampSource, PAC, and bcichain can replace none"),
        (b"Start executable MatlabSignalProcessing", [], "with --chain"),
        (b"Start executable P3SignalProcessing", ["--chain", "SpatialFiltre"], "Did you mean SpatialFilter?"),
        (b"Start executable P3SignalProcessing", ["--from", "missing.bat"], "missing.bat: cannot be read"),
        (b"Start executable P3SignalProcessing", ["--undo"], "Leave out --from"),
    ],
)
def test_a_request_that_cannot_be_met_writes_nothing(root, line, options, words):
    (root / "batch/a.bat").write_bytes(LAB % line)
    before = contents(root)
    result = run(root, "--from", "a.bat", *options)
    assert result.exit_code != 0
    assert words in result.stderr
    assert contents(root) == before


def test_another_folder_is_refused(root):
    for folder in (root / "batch", root / "absent"):
        assert "is not a BCI2000 folder" in run(folder).stderr


def test_an_empty_folder_is_filled_with_a_warning(tmp_path):
    assert "run only inside a BCI2000 folder" in run(tmp_path).stderr
    assert (tmp_path / "batch/P3Speller_SignalGenerator_bcichain.bat").is_file()
    run(tmp_path, "--undo")
    assert contents(tmp_path) == {}


def test_a_record_of_version_1_is_undone(root, data):
    shutil.copy(data / "install/bcichain-install.json", root / RECORD)
    (root / "parms/fragments").mkdir()
    (root / "parms/fragments/Empty.prm").touch()
    assert run(root, "--undo").exit_code == 0
    assert not (root / "parms/fragments").exists()


@pytest.mark.parametrize("name", ["batch/../../victim", "../victim", "prog/Operator", 7])
def test_a_record_cannot_reach_outside_batch_and_parms(root, name):
    (root.parent / "victim").mkdir()
    (root / RECORD).write_text(json.dumps({"version": 1, "files": {}, "folders": [name]}), encoding="utf-8")
    assert "is damaged" in run(root, "--undo").stderr
    assert (root.parent / "victim").exists()
