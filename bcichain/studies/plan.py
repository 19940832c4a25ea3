"""What every study file says, whatever its kind."""

from __future__ import annotations

import os
from collections.abc import Container, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from bcichain.errors import listing, warn
from bcichain.files import StrPath, read_text
from bcichain.studies.paths import data_folder, find_files
from bcichain.studies.values import Node
from bcichain.studies.work import Plugins, Work

LARGEST_SEED = 2**32 - 1
_KEYS = ("subjects", "protocol", "methods", "title", "data", "seed", "write-prm", "plugins")


@dataclass(frozen=True, kw_only=True)
class Request:
    """What the user says beside the file. See `bcichain.study`."""

    work: Work = field(default_factory=Work)
    data: StrPath | None = None
    seed: int | None = None
    write_prm: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class BasePlan:
    """The file and its text, the settings that both kinds share, and the `folder` of the runs."""

    file: str
    text: str
    title: str
    seed: int
    write_prm: bool
    folder: Path


def read_base(root: Node, keys: Sequence[str], request: Request) -> tuple[BasePlan, dict[str, Node]]:
    """Read the shared settings. Also returns all that the file gives, which may include these `keys`."""
    given = root.fields((*_KEYS, *keys), required=("subjects",))
    setting = root.defaults({"title": Path(root.file).stem, "seed": "0", "write-prm": "false"}) | given
    if "plugins" in given and not given["plugins"].is_nothing:
        _require_consent(given["plugins"], request.work.plugin_files)
    seed = setting["seed"].integer(least=0, most=LARGEST_SEED)
    plan = BasePlan(
        file=root.file,
        text=read_text(root.file),
        title=setting["title"].text(),
        seed=seed if request.seed is None else request.seed,
        write_prm=setting["write-prm"].flag() or request.write_prm,
        folder=data_folder(given.get("data"), root, request.data),
    )
    return plan, given


def warn_of_idle(plugins: Plugins, placed: Container[str]) -> None:
    """Warn of each plug-in file whose module is not among those of the filters that ran."""
    idle = [kind for kind in plugins if kind.__module__ not in placed]
    if names := [kind.__name__ for kind in idle if kind.__module__.startswith("bcichain_plugin_")]:
        warn(
            f"--plugin: {listing(names)} is loaded, but is not in the chain, so it never runs. "
            f"Place it in the study file, as in filters: [{names[0]}]"
        )


def _require_consent(node: Node, passed: Sequence[str]) -> None:
    """A file only says which plug-ins it needs. Those that the user passes are the only ones to load."""
    allowed = set(map(os.path.realpath, passed))
    if lacking := [path for path in find_files(node) if os.path.realpath(path) not in allowed]:
        flags = " ".join(f'--plugin "{path}"' for path in lacking)
        raise node.error(
            "The study needs plug-ins, but a study file cannot run code by itself. If you trust them, "
            f"add {flags} (in Python, plugin_files)."
        )
