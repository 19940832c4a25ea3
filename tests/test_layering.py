import ast
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter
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
    "arguments",
    "views",
    "filters",
    "selector",
    "decoding",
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
FILES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def imports(module):
    """The modules that one imports: also inside functions, for type checkers, or as `module:attribute`."""
    for node in ast.walk(ast.parse(FILES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            inner = [f"{node.module}.{alias.name}" for alias in node.names]
            names = [name if name in FILES else node.module for name in inner]
        elif isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.Constant) and isinstance(node.value, str) and ":" in node.value:
            names = [node.value.partition(":")[0]]
        else:
            continue
        # The top level only points at the public names, and loads each on first use.
        yield from (name for name in names if name in FILES and name != "bcichain")


GRAPH = {module: set(imports(module)) for module in FILES}


def layer_of(module):
    return module.partition(".")[2].partition(".")[0]


@pytest.mark.parametrize("layer", ORDER)
def test_imports_point_up_the_layers(layer):
    allowed = set(ORDER[: ORDER.index(layer) + 1]) - (
        {"batch", "reports", "studies"} if layer == "online" else set()
    )
    modules = [module for module in FILES if layer_of(module) == layer]
    assert modules
    assert {
        (module, name) for module in modules for name in GRAPH[module] if layer_of(name) not in allowed
    } == set()


def test_no_files_import_each_other_in_a_circle():
    assert len(list(TopologicalSorter(GRAPH).static_order())) == len(FILES)


def test_only_the_views_load_a_later_folder_by_name():
    def named(module):
        nodes = ast.walk(ast.parse(FILES[module].read_text(encoding="utf-8")))
        return [layer_of(n.value) for n in nodes if isinstance(n, ast.Constant) and n.value in FILES]

    loaders = [module for module, path in FILES.items() if b"import_module(" in path.read_bytes()]
    inside = [module for module in loaders if layer_of(module) in ORDER]
    later = {module: ORDER[ORDER.index(layer_of(module)) + 1 :] for module in inside}
    assert [module for module in inside if set(named(module)) & set(later[module])] == ["bcichain.views"]


def test_no_folder_holds_over_a_quarter_of_the_code():
    lines = Counter()
    for module, path in FILES.items():
        lines[layer_of(module)] += len(path.read_bytes().splitlines())
    assert [layer for layer, count in lines.items() if count > lines.total() / 4] == []


def test_no_folder_takes_the_name_of_a_top_level_function():
    assert set(ORDER) & set(bcichain.__all__) == set()


def test_the_tests_mirror_the_package():
    tests = Path(__file__).parent
    folders = {path.parent.relative_to(tests) for path in tests.rglob("test_*.py")}
    assert {folder.name for folder in folders if not (PACKAGE / folder).is_dir()} == {"live"}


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
