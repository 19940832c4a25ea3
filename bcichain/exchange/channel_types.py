"""What each channel measures. BCI2000 does not record that, so it mostly follows from the name."""

from __future__ import annotations

import re
from collections.abc import Mapping

from bcichain.bci2000_io import Recording
from bcichain.errors import ConfigurationError, listing, quoted, suggest

KINDS = ("eeg", "ecog", "seeg", "eog", "emg", "ecg", "misc")
"""MNE's words. A trigger that was recorded as a voltage is `misc`."""
PARAMETER = "ChannelTypes"

_BY_NAME = {
    "eog": re.compile(r"eog|^[hv]eo[lru]?$"),
    "emg": re.compile(r"emg"),
    "ecg": re.compile(r"e[ck]g"),
    "misc": re.compile(
        r"^(trig|trg|sti[m \d]|status|marker|event|sync|photo|diode|dig|aux|misc|exg|erg"
        r"|accel|acc_?[xyz]|gyr|resp|gsr|eda|temp$|temperature|plet|counter|battery|validation)"
    ),
}


def kind_of(name: str) -> str:
    """The kind that a channel's name suggests."""
    return next((kind for kind, pattern in _BY_NAME.items() if pattern.search(name.lower())), "eeg")


def channel_kinds(run: Recording, given: Mapping[str, str] | None = None) -> list[str]:
    """Each channel's kind: as `given` by name, else as an import noted it, else by its name."""
    noted = run.parameters[PARAMETER].texts if PARAMETER in run.parameters else ()
    is_noted = len(noted) == run.n_channels and set(noted) <= set(KINDS)
    kinds = list(noted) if is_noted else [kind_of(name) for name in run.channel_names]
    for name, kind in (given or {}).items():
        pairs = zip(run.channel_names, run.channel_labels, strict=True)
        places = [at for at, pair in enumerate(pairs) if name.lower() in ("*", *map(str.lower, pair))]
        if not places:
            raise ConfigurationError(
                f"{run.name}: has no channel {quoted(name)} to give a type to."
                f"{suggest(name, run.channel_names)} Its channels are {listing(run.channel_names)}."
            )
        if kind.lower() not in KINDS:
            raise ConfigurationError(f"{quoted(kind)} is no channel type. Choose from {listing(KINDS)}.")
        for place in places:
            kinds[place] = kind.lower()
    return kinds
