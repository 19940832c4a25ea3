"""Keeps the import paths of earlier releases working."""

from __future__ import annotations

import importlib
import importlib.util
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "bcichain.training.loading": "bcichain.training.data.loading",
    "bcichain.training.model_export": "bcichain.training.writing.model_export",
    "bcichain.training.sensorimotor": "bcichain.sensorimotor",
}
"""Each released module or folder that has moved, and where it is now."""


def _present_name(name: str) -> str | None:
    for old, new in MOVED.items():
        if name == old or name.startswith(f"{old}."):
            return new + name.removeprefix(old)
    return None


class Forwarder:
    """A finder for `sys.meta_path`, which makes an old name import the very module that took its place."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        present = _present_name(name)
        if present is None or importlib.util.find_spec(present) is None:
            return None
        return ModuleSpec(name, self, loader_state=present)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Python makes an empty module, which `exec_module` replaces."""

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        sys.modules[module.__name__] = importlib.import_module(module.__spec__.loader_state)
