"""Lists the public interface: names with their arguments and members, and commands with their flags.

`python -m tests.released > tests/data/released.json` records it when a version is released.
"""

import dataclasses
import importlib
import inspect
import json
import pkgutil

import click

import bcichain
from bcichain.cli.main import main
from bcichain.cli.module import main as module_main

IN_MODULES = {
    "bcichain.errors": ["warn"],
    "bcichain.filters": [
        *("Blocks", "BlockFilter", "BlockStates", "Chain", "Filter", "SignalProperties", "States"),
        *("as_blocks", "as_stream"),
    ],
    "bcichain.filters.contract": ["check_filter"],
    "bcichain.parameters": ["Parameter", "Parameters"],
    "bcichain.training.loading": ["load_epochs"],
    "bcichain.training.model_export": ["steps_of"],
    "bcichain.training.sensorimotor.spatial": ["CSP", "CSSD"],
    "bcichain.training.sensorimotor.trials": ["cut_trials"],
}
COMMANDS = {"bcichain": main, "bcichain-module": module_main}


def arguments(function):
    """Each argument as `name`, `name=` if it may be left out, and behind `*` if it is by keyword only."""
    found = []
    for each in inspect.signature(function).parameters.values():
        if each.kind is each.KEYWORD_ONLY and not any(name.startswith("*") for name in found):
            found.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        found.append(f"{stars}{each.name}{'' if each.default is each.empty else '='}")
    return " ".join(found)


def described(path, value):
    """Yield the path and arguments of a value, and of the public members that bcichain gives a class."""
    is_ours = getattr(value, "__module__", "").startswith("bcichain")
    is_class = is_ours and inspect.isclass(value)
    is_called = is_ours and (inspect.isroutine(value) or (is_class and inspect.isfunction(value.__init__)))
    yield path, arguments(value) if is_called else ""
    if is_class:
        names = {
            name for base in value.__mro__ if base.__module__.startswith("bcichain") for name in vars(base)
        }
        names |= (
            {field.name for field in dataclasses.fields(value)} if dataclasses.is_dataclass(value) else set()
        )
        for name in sorted(names):
            if not name.startswith(("_", "set_")):
                member = getattr(value, name, None)
                yield from described(
                    f"{path}.{name}", member if callable(member) and inspect.isroutine(member) else None
                )


def python_names(paths=None):
    if paths is None:
        paths = [f"bcichain:{name}" for name in bcichain.__all__]
        paths += [f"{module}:{name}" for module, names in IN_MODULES.items() for name in names]
        paths += _estimators()
    found = {}
    for path in paths:
        module, _, name = path.partition(":")
        found.update(described(path, getattr(importlib.import_module(module), name)))
    return found


def _estimators():
    package = importlib.import_module("bcichain.training.estimators")
    for info in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
        for name, value in vars(importlib.import_module(info.name)).items():
            is_own = inspect.isclass(value) and value.__module__ == info.name
            if is_own and hasattr(value, "get_params") and not name.startswith("_"):
                yield f"{info.name}:{name}"


def command_flags():
    commands = COMMANDS | {
        f"bcichain {name}": main.get_command(click.Context(main), name)
        for name in main.list_commands(click.Context(main))
    }
    return {
        name: " ".join(
            flag
            for option in command.params
            if isinstance(option, click.Option)
            for flag in (*option.opts, *option.secondary_opts)
        )
        for name, command in commands.items()
    }


if __name__ == "__main__":
    print(json.dumps({"python": python_names(), "commands": command_flags()}, indent=0))
