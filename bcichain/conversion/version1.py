"""BCI2000 version 1's `MUD` and `MLR` matrices, as today's `Classifier`."""

from __future__ import annotations

import os
from typing import Any

from bcichain import __version__
from bcichain.bci2000_io import Recording
from bcichain.conversion.from_parameters import ParameterSource, parameters_of
from bcichain.conversion.trial import spelled
from bcichain.errors import ConfigurationError
from bcichain.exchange.opening import opened
from bcichain.files import StrPath
from bcichain.filters.registry import P300_CHAIN, make_chain
from bcichain.parameters import Parameter, Parameters, parse_assignment
from bcichain.parameters.old_versions import channel_values, classifier_rows, element_values
from bcichain.playback.options import Overrides, RunOptions
from bcichain.playback.settings import resolve_settings
from bcichain.playback.streaming import configure_for
from bcichain.text import counted


def from_version1(
    source: ParameterSource, like: Recording | StrPath | None = None, overrides: Overrides = None
) -> Parameters:
    """Return `Classifier`, with `MUD` as output 1 and `MLR` as output 2, and what gives its rows meaning."""
    old, name = parameters_of(source)
    if isinstance(overrides, str | list | tuple):
        texts = [overrides] if isinstance(overrides, str) else overrides
        old = old.layered([parse_assignment(text, old) for text in texts])
    elif overrides:
        old = old.layered(overrides)
    if "MUD" not in old:
        raise ConfigurationError(
            f"{name}: holds no MUD matrix of BCI2000 version 1."
            + " To get its Classifier as an array, write to a .npy, .npz, .mat or .csv file."
            * ("Classifier" in old)
        )
    rows = classifier_rows(old, name)
    chain = make_chain(["AlignmentFilter", "TransmissionFilter", *P300_CHAIN])
    declared = chain.defaults()
    values: dict[str, Any] = {
        "Classifier": rows,
        **channel_values(old),
        **element_values(old, max(row[1] for row in rows)),
    }
    new = Parameters(
        value if isinstance(value, Parameter) else declared.get(key, Parameter.of(key, "")).with_value(value)
        for key, value in values.items()
    )
    origin = f"the MUD of {os.path.basename(name)}"
    comment = f"Converted by bcichain {__version__} from {origin}: {counted(len(rows), 'weight')}."
    new.add(new["Classifier"].replace(comment=comment))
    if "SamplingRate" in old:
        new.add(old["SamplingRate"].replace(comment="the rate that the classifier was made for"))
    if like is not None:
        with opened(like) as run:
            settings = resolve_settings(run, RunOptions([new], chain=chain.filters))
            if "EpochLength" in new:
                configure_for(run, settings.parameters, settings.chain)
                new.add(new["Classifier"].replace(comment=f"{comment} {spelled(run, new)}".strip()))
    return new
