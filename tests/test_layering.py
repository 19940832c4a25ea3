import ast
import subprocess
import sys
from pathlib import Path

import pytest

import bcichain

PACKAGE = Path(bcichain.__file__).parent
ORDER = [
    "arrays",
    "limits",
    "text",
    "errors",
    "files",
    "parameters",
    "bci2000_io",
    "exchange",
    "filters",
    "selector",
    "playback",
    "training",
    "sensorimotor",
    "conversion",
    "checking",
    "batch",
    "reports",
    "studies",
    "online",
    "cli",
]


def imported_layers(path):
    """The layers that a file imports, or names as `module:attribute` for a late import."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.Constant) and isinstance(node.value, str) and ":" in node.value:
            names = [node.value.partition(":")[0]]
        else:
            continue
        yield from (name.split(".")[1] for name in names if name.startswith("bcichain."))


@pytest.mark.parametrize("layer", ORDER)
def test_imports_point_up_the_layers(layer):
    allowed = {*ORDER[: ORDER.index(layer) + 1], "__version__"} - (
        {"batch", "reports", "studies"} if layer == "online" else set()
    )
    files = [*(PACKAGE / layer).rglob("*.py"), *PACKAGE.glob(f"{layer}.py")]
    assert files
    wrong = {
        (str(path.relative_to(PACKAGE)), name)
        for path in files
        for name in imported_layers(path)
        if name not in allowed
    }
    assert wrong == set()


def test_every_module_belongs_to_a_layer():
    found = {path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in PACKAGE.rglob("*.py")}
    assert found == {*ORDER, "__init__", "__main__", "moved"}


def test_every_public_name_can_be_imported_and_is_known_to_type_checkers():
    source = (PACKAGE / "__init__.py").read_text(encoding="utf-8")
    assert [name for name in bcichain.__all__ if f" import {name} as {name}\n" not in source] == []
    assert all(getattr(bcichain, name).__doc__ for name in bcichain.__all__)


@pytest.mark.parametrize("command", ["replay", "info"])
def test_quick_commands_load_no_heavy_library(data, command):
    code = (
        "import sys; from bcichain.cli.main import main; main(sys.argv[1:], standalone_mode=False); "
        "print(sorted({'scipy', 'sklearn', 'matplotlib', 'rich', 'joblib', 'jinja2', 'yaml'} & "
        "set(sys.modules)))"
    )
    arguments = [sys.executable, "-c", code, command, str(data / "portable/inputs/letter.dat")]
    assert (
        subprocess.run(arguments, capture_output=True, text=True, check=True).stdout.splitlines()[-1] == "[]"
    )
