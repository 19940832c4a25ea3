"""What the words and numbers in a table's headings stand for."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from itertools import pairwise

from bcichain.sensorimotor.laplacian import grid_place

_ROLES = {
    "output": r"out(?:put)?",
    "element": r"(?:input\W*)?element",
    "channel": r"(?:input\W*)?(?:ch|chan[a-z]*|[ck]anal|[eé]le[ck]trod[a-z]*|sensor)|name|label",
    "bin": r"bin|samples?|t|times?|latency|latenz|lag|onset|zeit|temps|tiempo|ms|msec|sec(?:onds?)?",
    "index": r"index|row|no|nr|number|id|unnamed: 0",
}
_NUMBERED = re.compile(r"(\D*?)((?:(?<![A-Za-z])-)?[0-9]+(?:[.,][0-9]+)?)(\D*)")
_BIN = r"(?P<bin>(?:t|b|bin|s|sample|time)?[ _]?-?[0-9]+(?:[.,][0-9]+)? ?(?:ms|s)?)"


def role(heading: str) -> str:
    """What a column holds, if its heading says that this is not weights: `channel`, `bin`, `index`, ..."""
    forms = {name: rf"(?i)\W*(?:{words})(?:[\W_]\D*)?" for name, words in _ROLES.items()}
    matching = (name for name, form in forms.items() if re.fullmatch(form, heading[:100]))
    return "index" if heading in ("", "#") else next(matching, "")


def pattern(label: str) -> tuple[str, str] | None:
    """What stands before and after the one number in a label."""
    match = _NUMBERED.fullmatch(label)
    return match and (match[1].casefold(), match[3].casefold())


def label_numbers(labels: Sequence[str]) -> list[float]:
    """The numbers in labels of one pattern, such as `bin 3` or `50ms`. Other labels give none."""
    matches = [match for label in labels if (match := _NUMBERED.fullmatch(label))]
    if len(matches) < len(labels) or len(set(map(pattern, labels))) != 1:
        return []
    return [float(match[2].replace(",", ".")) for match in matches]


def time_unit(labels: Sequence[str], heading: str = "") -> str:
    """`ms` or `s`, if numbered labels or the heading over them name one."""
    before, after = (labels and pattern(labels[0])) or ("", "")
    if re.search(r"(?i)(?<![a-z])(?:ms|msec|millisec[a-z]*)(?![a-z])", f"{before} {after} {heading}"):
        return "ms"
    return "s" if re.search(r"(?i)(?<![a-z])(?:s|sec|seconds?)(?![a-z])", f"{after} {heading}") else ""


def are_lettered(labels: Sequence[str]) -> bool:
    """Whether labels count in letters, as a spreadsheet's columns do."""
    return all(len(label) == 1 and label.isalpha() for label in labels) and all(
        ord(second) == ord(first) + 1 for first, second in pairwise(labels)
    )


def are_channels(labels: Sequence[str], known: Collection[str]) -> bool:
    """Whether labels name one of the `known` channels, or are all names of electrodes."""
    are_electrodes = bool(labels) and all(map(grid_place, labels)) and not label_numbers(labels)
    return are_electrodes or any(label.casefold() in known for label in labels)


def split_features(labels: Sequence[str], known: Collection[str]) -> tuple[list[str], list[str]] | None:
    """The channel and the bin of each weight in a vector, if its labels are like `Cz_200ms` or `t3 Pz`."""
    if any(label.casefold() in known for label in labels):
        return None
    names = "|".join(map(re.escape, sorted(known, key=len, reverse=True))) or "(?!)"
    for form in (rf"(?P<ch>.+?)[\W_]{_BIN}", rf"{_BIN}[\W_](?P<ch>.+)", rf"(?P<ch>{names}){_BIN}"):
        compiled = re.compile(form, re.IGNORECASE)
        if not (labels and compiled.fullmatch(labels[0][:200])):
            continue
        matches = [match for label in labels if (match := compiled.fullmatch(label[:200]))]
        channels = [match["ch"] for match in matches]
        is_split = not label_numbers(labels) or are_channels(channels, known)
        if len(matches) == len(labels) and is_split and all(re.search("[^0-9.,]", c) for c in channels):
            return channels, [match["bin"] for match in matches]
    return None
