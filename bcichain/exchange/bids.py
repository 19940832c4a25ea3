"""Writes runs into a BIDS data set. MNE-BIDS describes them, and the signal goes in as BrainVision."""

from __future__ import annotations

import csv
import json
import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from bcichain.bci2000_io import Recording
from bcichain.errors import BcichainError, require
from bcichain.exchange.brainvision_export import write_brainvision
from bcichain.exchange.events import Event
from bcichain.text import printable

_SHARED_FILES = ("README*", "dataset_description.json", "participants.*", "sub-*/**/*_scans.tsv")
"""What runs have in common, and a new run adds to."""
_COLUMNS = {
    "onset": {"Description": "When the event began, from the first sample", "Units": "s"},
    "duration": {"Description": "How long the event lasted", "Units": "s"},
    "trial_type": {"Description": "target or nontarget for a labelled flash, or else the name of the state"},
    "value": {"Description": "The value of the state: for a flash, its StimulusCode"},
    "sample": {"Description": "The event's first sample, counted from 0"},
    "target": {
        "Description": "Whether the flash showed what the user was asked to attend to",
        "Levels": {"0": "It did not", "1": "It did"},
    },
    "trial": {"Description": "The selection that the flash belongs to, counted from 1"},
    "intended": {"Description": "The letter, or other symbol, that the user was asked to select"},
    "selected": {"Description": "The symbol that was selected online"},
}


class Entities(NamedTuple):
    """What names a run in a data set."""

    subject: str
    session: str
    task: str
    run: int


class Letter(NamedTuple):
    """The trial that a flash belongs to."""

    number: int
    intended: str | None
    selected: str | None


@contextmanager
def staged(root: Path, *, force: bool) -> Iterator[Path]:
    """Give a folder to write runs to. Its files go to `root` only once all of them are there."""
    require("mne_bids", extra="bids")
    if root.exists() and not root.is_dir():
        raise BcichainError(f"{root}: is a file. Give --bids a folder.")
    parent = next(folder for folder in (root.absolute(), *root.absolute().parents) if folder.is_dir())
    with tempfile.TemporaryDirectory(prefix=".bcichain", dir=parent) as folder:
        (stage := Path(folder, "set")).mkdir()
        shared = {path.relative_to(root) for pattern in _SHARED_FILES for path in root.glob(pattern)}
        for name in shared:
            (stage / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(root / name, stage / name)
        yield stage
        names = [p.relative_to(stage) for p in stage.rglob("*") if p.is_file() and p.suffix != ".lock"]
        if not force and (taken := [n for n in names if n.suffix == ".vhdr" and (root / n).exists()]):
            raise BcichainError(
                f"{root / taken[0]}: is there already, so nothing was written. Give the new runs another "
                "--subject, --session or --task, or pass --force to replace it."
            )
        for name in names:
            if (root / name).is_file():
                (root / name).open("r+b").close()  # a table that is open in Excel fails before anything moves
        for name in sorted(names, key=shared.__contains__):
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            os.replace(stage / name, root / name)


def write_run(
    stage: Path,
    run: Recording,
    name: Entities,
    *,
    events: list[Event],
    letters: Mapping[int, Letter],
    kinds: Sequence[str],
    line_frequency: float | None,
) -> Path:
    """Add a run to a `staged` folder, and return its header's path within it. `letters` goes by sample."""
    mne, mne_bids = require("mne", extra="bids"), require("mne_bids", extra="bids")
    is_inside = "eeg" not in kinds and bool({"ecog", "seeg"} & set(kinds))
    entities = {**name._asdict(), "run": f"{name.run:02}", "datatype": "ieeg" if is_inside else "eeg"}
    write_brainvision(header := stage.parent / "run.vhdr", run, events, list(kinds))
    with mne.use_log_level("error"):
        raw = mne.io.read_raw_brainvision(header)
        raw.set_channel_types(dict(zip(raw.ch_names, kinds, strict=False)), on_unit_change="ignore")
        raw.set_annotations(None).info["line_freq"] = line_frequency
        if not (stage / "dataset_description.json").exists():
            mne_bids.make_dataset_description(path=stage, name=name.task)
        written = mne_bids.write_raw_bids(raw, mne_bids.BIDSPath(root=stage, **entities), overwrite=True)
    path = Path(written.fpath)
    # MNE-BIDS takes the amplifier's maker from the format of the file.
    sidecar = json.loads(path.with_suffix(".json").read_text(encoding="utf-8-sig"))
    _write_json(path.with_suffix(".json"), {**sidecar, "Manufacturer": "n/a"})
    if events:
        table = path.with_name(f"{path.stem.rpartition('_')[0]}_events.tsv")
        _write_events(table, events, letters, run.sampling_rate)
        _write_json(table.with_suffix(".json"), _COLUMNS)
    return path.relative_to(stage)


def _write_json(path: Path, content: dict[str, Any]) -> None:
    path.write_text(json.dumps(content, indent=4) + "\n", encoding="utf-8")


def _write_events(path: Path, events: list[Event], letters: Mapping[int, Letter], rate: float) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file, delimiter="\t", lineterminator="\n")
        table.writerow(_COLUMNS)
        for event in events:
            is_labelled = event.tag in ("target", "nontarget")
            letter = letters.get(event.sample) if is_labelled or event.tag == "StimulusCode" else None
            times = event.sample / rate, event.length / rate
            target = int(event.is_target) if is_labelled else None
            table.writerow(
                map(_cell, (*times, event.tag, event.code, event.sample, target, *(letter or [None] * 3)))
            )


def _cell(value: object) -> object:
    """A spreadsheet would run a text such as `=1+1`. A sign alone is a letter of the speller."""
    if isinstance(value, str):
        return "'" * (len(value) > 1 and value.lstrip()[:1] in "=+-@") + printable(value)
    return "n/a" if value is None else value
