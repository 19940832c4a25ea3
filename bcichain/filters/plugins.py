"""A lab's own filters, from files that the user names and from installed packages."""

from __future__ import annotations

import importlib.util
import os
import re
import sys
import traceback
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib.machinery import SourceFileLoader
from types import CodeType, ModuleType

from bcichain.errors import BcichainError, warn
from bcichain.files import StrPath, open_to_read
from bcichain.filters.base import Filter
from bcichain.filters.chain import Chain
from bcichain.filters.registry import BUILT_IN

ENTRY_POINT_GROUP = "bcichain.filters"
_IMPORTS = (
    "import numpy as np\n"
    "from bcichain import BlockFilter, Blocks, Filter, Parameters, SignalProperties, States"
)


class PluginError(BcichainError):
    """A plug-in cannot be loaded."""


def load_plugins(paths: StrPath | Iterable[StrPath] = ()) -> list[type[Filter]]:
    """Run these Python files, and return their Filter classes together with those of installed packages.

    Only paths that the user gave may come here, never one from a data file. Installed packages are loaded
    whatever the data say, and one that is broken is left out with a warning.
    """
    found: dict[str, tuple[type[Filter], str]] = {}
    for kind, source in _installed():
        try:
            _check_declarations(kind, source)
            _add(found, kind, source)
        except PluginError as error:
            warn(f"{error} Until then, it is left out.")
    given = [paths] if isinstance(paths, str | os.PathLike) else paths
    for path in {os.path.realpath(path): os.fspath(path) for path in given}.values():
        for kind in _filters_in(_run_file(path), path):
            _add(found, kind, path)
    return [kind for kind, _ in found.values()]


def installed_plugins() -> list[type[Filter]]:
    """Return the filters that installed packages name in the entry-point group `bcichain.filters`."""
    return load_plugins()


def _check_declarations(kind: type[Filter], source: str) -> None:
    """The module publishes every filter, so one that nobody uses could otherwise keep it from starting."""
    try:
        chain = Chain([kind])
        chain.defaults()
        chain.declared_states()
    except (BcichainError, TypeError) as error:
        raise PluginError(f"{source}: {error}\nMend or uninstall it.") from error


def _add(found: dict[str, tuple[type[Filter], str]], kind: type[Filter], source: str) -> None:
    name = kind.__name__
    if name.lower() in map(str.lower, BUILT_IN):
        raise PluginError(f"{source}: {name} is the name of a built-in filter. Rename the class.")
    other, other_source = found.setdefault(name.lower(), (kind, source))
    if other is not kind and _home(other) != _home(kind):
        raise PluginError(
            f"{source}: {other_source} has a filter named {name} too. Rename one of the classes."
        )


def _home(kind: type[Filter]) -> tuple[str, str]:
    """Where a class is written. A file runs twice if it is given, and also imported or installed."""
    file = getattr(sys.modules.get(kind.__module__), "__file__", None)
    return os.path.realpath(file) if file else kind.__module__, kind.__qualname__


def _filters_in(plugin: object, source: str) -> list[type[Filter]]:
    members = vars(plugin).values() if isinstance(plugin, ModuleType) else [plugin]
    kinds = [
        member
        for member in members
        if isinstance(member, type)
        and issubclass(member, Filter)
        and not member.__name__.startswith("_")
        and member.__module__.partition(".")[0] != "bcichain"
    ]
    own = [m for m in members if isinstance(m, type) and m.__module__.partition(".")[0] != "bcichain"]
    if not kinds and not any(hasattr(kind, "is_language_model") for kind in own):
        raise PluginError(
            f"{source}: holds no filter. Define a subclass of bcichain.filters.Filter or BlockFilter in it."
        )
    return kinds


class _UncachedLoader(SourceFileLoader):
    """Cached byte code would miss an edit made within the second, and litter the lab's folder."""

    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)


def _run_file(path: str) -> ModuleType:
    open_to_read(path).close()
    if not path.lower().endswith(".py"):
        raise PluginError(f"{path}: is not a Python file. Pass --plugin a file whose name ends in .py.")
    full = os.path.abspath(path)
    # A name of its own keeps a lab's filters.py or signal.py from taking another module's place.
    loader = _UncachedLoader(f"bcichain_plugin_{zlib.crc32(os.fsencode(full)):08x}", full)
    spec = importlib.util.spec_from_file_location(loader.name, full, loader=loader)
    assert spec is not None
    module = sys.modules[loader.name] = importlib.util.module_from_spec(spec)
    if os.path.dirname(full) not in sys.path:
        sys.path.append(os.path.dirname(full))
    try:
        loader.exec_module(module)
    except (Exception, SystemExit) as error:
        del sys.modules[loader.name]
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == full
        ]
        problem = str(error)
        if isinstance(error, SyntaxError) and error.filename == full:
            lines, problem = [error.lineno], error.msg
        place = f"{path}:{lines[-1]}" if lines and lines[-1] else path
        raise PluginError(
            f"{place}: the plug-in raised {type(error).__name__}: {problem}\n{_remedy(error)}"
        ) from error
    return module


def _remedy(error: BaseException) -> str:
    if isinstance(error, NameError) and error.name in re.findall(r"\w+", _IMPORTS):
        return f"Begin the file with:\n{_IMPORTS}"
    if isinstance(error, ModuleNotFoundError) and not str(error.name).startswith("bcichain"):
        return f"Install it for {sys.executable}."
    return "Correct the file."


def _installed() -> Iterator[tuple[type[Filter], str]]:
    if not any(map(_may_hold_entry_points, sys.path)):
        return
    from importlib.metadata import entry_points

    for entry in entry_points(group=ENTRY_POINT_GROUP):
        source = f"The installed plug-in {entry.name} ({entry.value})"
        try:
            kinds = _filters_in(entry.load(), source)
        except PluginError as error:
            warn(str(error))
        except (Exception, SystemExit) as error:
            warn(f"{source} is left out: it raised {type(error).__name__}: {error}. Mend or uninstall it.")
        else:
            yield from ((kind, source) for kind in kinds)


def _may_hold_entry_points(folder: str) -> bool:
    """A quick look, since importing importlib.metadata takes as long as replaying a run."""
    try:
        names = os.listdir(folder or os.curdir)
    except OSError:
        return os.path.isfile(folder)
    for name in names:
        if name.lower().endswith(("dist-info", "egg-info")):
            with suppress(OSError), open(os.path.join(folder, name, "entry_points.txt"), "rb") as file:
                if ENTRY_POINT_GROUP.encode() in file.read():
                    return True
    return False
