"""The decoders that a study file names."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bcichain import limits
from bcichain.studies.paths import find_texts
from bcichain.studies.spelling.grid import read_levels
from bcichain.studies.values import Level, Node, combinations

FIXED = "fixed sequences"
"""What the decoders are compared with."""


def _target_error(node: Node) -> float:
    share = node.number(unit="%") / (100 if "%" in node.text() else 1)
    if not 0 < share < 0.5:
        raise node.wrong("a share above 0% and below 50%, such as 5% or 0.05")
    return share


_SETTINGS: dict[str, tuple[str, Callable[[Node], Any]]] = {
    "target-error": ("5%", _target_error),
    "most-sequences": ("15", lambda node: node.integer(least=1, most=100)),
    "language": ("none", lambda node: None if node.is_nothing else node.text()),
    "adapt": ("true", Node.flag),
    "calibrate": ("true", Node.flag),
    "pool": ("false", Node.flag),
}


@dataclass(frozen=True, eq=False)
class Decoder:
    """One value for each setting. `corpora` holds the texts of each subject, and `corpus` is their line."""

    label: str
    levels: Mapping[str, Level]
    corpora: Mapping[str, tuple[Path, ...]]
    corpus: Node

    def __getitem__(self, setting: str) -> Any:
        return self.levels[setting].value


def read_decoders(common: dict[str, Node], subjects: Sequence[str]) -> tuple[Decoder, ...]:
    """Read `decoders`. Of the file's other settings, only `channels` holds for them too."""
    if "decoders" not in common or common["decoders"].is_nothing:
        return ()
    decoders: dict[str, Decoder] = {}
    defaults = {key: text for key, (text, _) in _SETTINGS.items()} | {"channels": "all", "corpus": "none"}
    for name, node in common["decoders"].pairs("english: {language: en}").items():
        given = node.defaults(defaults) | {key: common[key] for key in common.keys() & {"channels"}}
        if node.value and not node.is_nothing:
            given |= node.fields(list(defaults))
        axes = {
            key: [Level(read(item), item.text(), item) for item in given[key].items()]
            for key, (_, read) in _SETTINGS.items()
        } | {"channels": read_levels("channels", given["channels"])}
        corpora = _corpora(given["corpus"], subjects)
        for levels in combinations(axes, node, limits.STUDY_CANDIDATES, len(decoders)):
            varied = ", ".join(f"{key} {level.label}" for key, level in levels.items() if len(axes[key]) > 1)
            if (label := name + f" ({varied})" * bool(varied)) in (FIXED, *decoders):
                raise node.error(f"The name {label} is taken. Give this decoder another.")
            decoders[label] = Decoder(label, levels, corpora, given["corpus"])
    return tuple(decoders.values())


def _corpora(node: Node, subjects: Sequence[str]) -> dict[str, tuple[Path, ...]]:
    if not node.is_mapping:
        return dict.fromkeys(subjects, find_texts(node))
    own = {Node(n.file, n.line, "The subject", name).choice(subjects): n for name, n in node.pairs().items()}
    for name in (name for name in subjects if name not in own):
        raise node.error(f"corpus lacks the subject {name}. Name their texts, or write {name}: none.")
    return {name: find_texts(item) for name, item in own.items()}
