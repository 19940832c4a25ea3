"""The bounds that BCI2000 holds every parameter to, and the conditions of its source module."""

from __future__ import annotations

import math
import re

from bcichain.checking.findings import Findings
from bcichain.parameters import Parameter, Parameters, units

_BOUNDS = {
    (0, 1): "AudioStimuliOn TestMode TextWindowEnabled CaptionSwitch IconSwitch AVSwitch AudioSwitch "
    "ProgressBar PhotoDiodePatch VisualizeSource VisualizeTiming",
    (0, 2): "SequenceType",
    (0, 4): "IconHighlightMode",
    (0, 100): "TargetWidth TargetHeight TargetTextHeight StatusBarSize StatusBarTextHeight StimulusWidth "
    "CaptionHeight",
    (0, math.inf): "IconHighlightFactor AudioVolume VisualizeSourceTime",
    (1, math.inf): "ToBeCopied TextWindowFontSize",
}
RANGES = {name.lower(): bounds for bounds, names in _BOUNDS.items() for name in names.split()}
"""Those of the stock modules that a header may not show."""
SOURCE_NAMES = ("SourceCh", "VisualizeSourceDecimation", "VisualizeSourceBufferSize")
_LEADING_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")


def declared_range(name: str, header: Parameters) -> tuple[float, float] | None:
    """The bounds that a module declared. Those on the line of a .prm file count for nothing."""
    own = next((p for p in header.stored() if p.name.lower() == name.lower()), Parameter.of(name, ""))
    low, high = units.plain_number(own.low), units.plain_number(own.high)
    if low is None and high is None:
        return RANGES.get(name.lower())
    return -math.inf if low is None else low, math.inf if high is None else high


def check_ranges(given: Parameters, header: Parameters, findings: Findings) -> None:
    """Like BCI2000, look at the number that a value starts with. Nothing that has an error gets another."""
    for parameter in given.stored():
        bounds = declared_range(parameter.name, header)
        if bounds is None or parameter.is_auto or findings.has_error_about(parameter):
            continue
        for index, text in enumerate(parameter.values):
            start = _LEADING_NUMBER.match(text) if isinstance(text, str) else None
            if start is None or start.string.lower().startswith("0x"):
                continue
            if not is_within(parameter, index, float(start[0]), bounds, findings):
                break


def is_within(
    parameter: Parameter, index: int, value: float, bounds: tuple[float, float], findings: Findings
) -> bool:
    """Note an error for a value out of bounds."""
    low, high = bounds
    if not (fits := low <= value <= high):
        allowed = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        findings.error(
            f"{parameter.describe(index)}, which BCI2000 refuses. It must be {allowed}.", parameter
        )
    return fits


def check_source(given: Parameters, parameters: Parameters, channels: int, findings: Findings) -> None:
    """What the source module refuses, although no result depends on it."""
    offsets = given.get("SourceChTimeOffset")
    if offsets is not None and offsets.values and not findings.has_error_about(offsets):
        delays = offsets.numbers()
        if delays.size < channels or delays.min() < 0 or delays.max() > 1:
            findings.error(
                f"SourceChTimeOffset must hold a value from 0 to 1 for each of the {channels} channels, even "
                "with AlignChannels at 0. Correct it, or empty it.",
                offsets,
            )
    if "VisualizeSource" in parameters and parameters["VisualizeSource"].value != "1":
        return
    pair = [parameters.get(name) for name in SOURCE_NAMES[1:]]
    fixed = [parameter for parameter in pair if parameter is not None and not parameter.is_auto]
    fits = [is_within(p, 0, p.number(), (1, math.inf), findings) for p in fixed]
    if fits == [True, True] and (parameters.block_size * int(fixed[1].number())) % int(fixed[0].number()):
        findings.error(
            f"{fixed[0].describe()}, but BCI2000 wants it to divide SampleBlockSize times "
            "VisualizeSourceBufferSize. Set it to auto.",
            fixed[0],
        )
