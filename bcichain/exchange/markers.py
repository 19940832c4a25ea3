"""Turns annotations, markers and triggers into BCI2000's states."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from bcichain.errors import ConfigurationError, listing, quoted, warn
from bcichain.exchange.source import Marker, Reading, Source
from bcichain.text import counted

if TYPE_CHECKING:
    from bcichain.exchange.source import States

_STIMULUS = re.compile(
    r"(?:stimulus/|comment/)?"
    r"(?:(?P<yes>target|deviant|oddball)|(?P<no>non[-_]?target|standard)|stimuluscode|s)?"
    r"/?(?P<code>[0-9]{1,5})?"
)
_TRIAL = re.compile(r"(?:stimulus/)?targetcode/([0-9]{1,5})")
_MOST = 2**16 - 1


def marked_states(source: Source, reading: Reading, name: str) -> States:
    """Return `StimulusCode`, `StimulusType`, `StimulusBegin` and `TargetCode`, where markers give them."""
    markers = source.markers
    if reading.maps_markers:
        markers = [*markers, *source.triggers]
    elif not any(is_usual(marker.label) for marker in markers):
        markers = source.triggers or markers
    counts = Counter(marker.label for marker in markers)
    found = listing((f"{quoted(label)} ({count})" for label, count in sorted(counts.items())), most=30)

    def matching(pattern: str, option: str) -> list[str]:
        wanted = re.compile(f"(.*/)?{re.escape(_plain(pattern))}(/.*)?".replace(r"\*", ".*"))
        exact = [label for label in counts if _plain(label) == _plain(pattern)]
        if labels := exact or [label for label in counts if wanted.fullmatch(_plain(label))]:
            return labels
        raise ConfigurationError(
            f"{name}: no annotation fits {option} {quoted(pattern)}. Choose among those that it has: {found}."
        )

    usual = {label: meaning for label in counts if (meaning := _usual_stimulus(label))}
    codes = {label: n for text, n in _numbered(reading.events) for label in matching(text, "--event")}
    classes = {label: n for text, n in _numbered(reading.trials) for label in matching(text, "--trial")}
    if not (reading.events or reading.trials):
        codes = {label: code for label, (code, _) in usual.items()}
        classes = {label: int(m[1]) for label in counts if (m := _TRIAL.fullmatch(_plain(label)))}
    coded = {label for label in codes if reading.events or label[-1].isdigit()}
    targets = [label for text in reading.targets for label in matching(text, "--target")]
    for label in targets:
        codes.setdefault(label, usual[label][0] if label in usual else max([1, *codes.values()]) + 1)
    targets = targets or [label for label in codes if label in usual and usual[label][1]]

    if counts and not (codes or classes):
        warn(
            f"{name}: none of its annotations is known as a stimulus or a trial: {found}. Say what they mean "
            "with --event and --target, or --trial, of bcichain import."
        )
    elif codes and set(codes) <= set(targets) and set(counts) - set(codes):
        warn(f"{name}: every stimulus is a target. Name the others with --event. Its annotations: {found}.")
    states: States = {}
    if codes:
        states = _stimuli(markers, codes, coded, set(targets), source.samples, name)
    if classes:
        states["TargetCode"] = _trials(markers, classes, source.samples, name)
    return states


def is_usual(label: str) -> bool:
    """Whether a label is known as a stimulus or a trial without an option."""
    return bool(_usual_stimulus(label) or _TRIAL.fullmatch(_plain(label)))


def _plain(label: str) -> str:
    return "".join(label.lower().split())


def _usual_stimulus(label: str) -> tuple[int, bool] | None:
    """The code of a label such as `target/7`, `NonTarget` or `Stimulus/S 12`, and whether it is a target."""
    if (match := _STIMULUS.fullmatch(_plain(label))) is None:
        return None
    code = int(match["code"] or (2 if match["yes"] else 1 if match["no"] else 0))
    return (code, bool(match["yes"])) if 0 < code <= _MOST else None


def _numbered(texts: Sequence[str]) -> Iterable[tuple[str, int]]:
    """Read `LABEL=CODE`. A label alone gets the next code that is free."""
    pairs = [text.rpartition("=")[::2] if "=" in text else (text, None) for text in texts]
    for label, code in pairs:
        if code is not None and not (re.fullmatch(r"\s*[0-9]{1,5}\s*", code) and 0 < int(code) <= _MOST):
            raise ConfigurationError(
                f"{quoted(f'{label}={code}')} gives no code from 1 to {_MOST}. Write it like standard=1."
            )
    taken = {int(code) for _, code in pairs if code}
    free = (number for number in range(1, _MOST) if number not in taken)
    return [(label, int(code) if code else next(free)) for label, code in pairs]


def _placed(markers: list[Marker], codes: Mapping[str, int], samples: int, name: str) -> list[Marker]:
    """The markers that have a code, in order, without those for which a state has no room."""
    placed: list[Marker] = []
    outside = crowded = 0
    for marker in sorted((m for m in markers if m.label in codes), key=lambda m: m.sample):
        if not 0 <= marker.sample < samples:
            outside += 1
        elif not placed or marker.sample > placed[-1].sample + 1:
            placed.append(marker)
        else:
            crowded += codes[marker.label] != codes[placed[-1].label]
    if outside:
        warn(f"{name}: {counted(outside, 'event')} outside the signal cannot be used. Is the file cut off?")
    if crowded:
        warn(
            f"{name}: {counted(crowded, 'event')} within a sample of another cannot be used, since a state "
            "holds one value at a time. Name the ones that you want with --event of bcichain import."
        )
    return placed


def _stimuli(
    markers: list[Marker],
    codes: Mapping[str, int],
    coded: set[str],
    targets: set[str],
    samples: int,
    name: str,
) -> States:
    """A word such as `target` may stand beside a `coded` marker. It then only gives that one its type."""

    def around(labels: set[str]) -> set[int]:
        return {marker.sample + step for marker in markers if marker.label in labels for step in (-1, 0, 1)}

    taken, attended = around(coded), around(targets - coded)
    placed = _placed([m for m in markers if m.label in coded or m.sample not in taken], codes, samples, name)
    code, kind, begin = np.zeros((3, samples), np.uint16)
    for marker, following in zip(placed, [*(m.sample for m in placed[1:]), samples], strict=False):
        shown = slice(marker.sample, min(marker.sample + max(marker.length, 1), following))
        code[shown], begin[marker.sample] = codes[marker.label], 1
        kind[shown] = marker.label in targets or marker.sample in attended
    return {"StimulusCode": code, "StimulusType": kind, "StimulusBegin": begin}


def _trials(markers: list[Marker], classes: Mapping[str, int], samples: int, name: str) -> np.ndarray:
    """A trial whose marker has no length lasts until the next marker of any kind."""
    values = np.zeros(samples, np.uint16)
    starts = np.unique([*(min(marker.sample, samples) for marker in markers), samples])
    for sample, length, label in _placed(markers, classes, samples, name):
        stop = sample + length if length > 1 else starts[starts.searchsorted(sample, "right")]
        if sample and values[sample - 1] == classes[label]:  # or two trials would read as one
            values[sample - 1] = 0
        values[sample:stop] = classes[label]
    return values
