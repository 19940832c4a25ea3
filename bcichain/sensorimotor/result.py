"""What a sensorimotor training found."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from bcichain.arguments import checked
from bcichain.arrays import Floats
from bcichain.files import StrPath
from bcichain.parameters import Parameters, write_prm
from bcichain.playback.trained import Trained
from bcichain.selector.cursor import CursorResult, CursorTrial
from bcichain.sensorimotor.spectra import SPATIAL_FILTERS
from bcichain.views import Viewable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CHANCE = 0.05


class RhythmFeature(NamedTuple):
    """One row of the classifier."""

    channel: str
    hertz: float
    r2: float
    """Signed: positive if the amplitude is larger for the first target."""
    weight: float


@dataclass(frozen=True, eq=False)
class RhythmTraining(Trained, Viewable):
    """What `train_rhythms` found."""

    parameters: Parameters = field(repr=False)
    """The parameter file, which replay has verified."""
    features: tuple[RhythmFeature, ...]
    held_out: CursorResult = field(repr=False)
    """Each training trial, with features and weights chosen without it."""
    tests: tuple[tuple[str, CursorResult], ...] = field(repr=False)
    """The name of each test run, and its trials in a replay with `parameters`."""
    r2: Floats = field(repr=False)
    """Signed r² between a trial's mean amplitude and its target, (channels, frequencies)."""
    amplitudes: Floats = field(repr=False)
    """Each target's mean spectrum, (2, channels, frequencies)."""
    channels: tuple[str, ...] = field(repr=False)
    frequencies: Floats = field(repr=False)
    conditions: tuple[str, ...]
    """What marks the trials of the positive target, and of the negative one."""
    spatial: str
    control_channel: int

    @property
    def usable(self) -> bool:
        """Whether guessing would rarely get as many held-out trials right."""
        return _beats_guessing(self.held_out.trials)

    @property
    def doubt(self) -> str:
        """How the test runs fail to bear out a usable result, or nothing."""
        trials = [trial for _, result in self.tests for trial in result.trials]
        right = CursorResult(tuple(trials)).correct
        if not (self.usable and trials) or right == len(trials) or _beats_guessing(trials):
            return ""
        return (
            f"Only {right} of {len(trials)} test trials are right, which guessing could do too. Check the "
            "test runs' electrodes and targets, and try adaptation, before you rely on these weights."
        ).replace("Only 0 of", "None of")

    @checked
    def write(self, path: StrPath, *, force: bool = False) -> None:
        """Write the .prm file."""
        write_prm(path, self.parameters, force=force)

    def figure(self) -> Figure:
        """The r² map with the chosen features, and the spectra of the best channels."""
        from bcichain.sensorimotor.r2_map import r2_map

        chosen = [(self.channels.index(feature.channel), feature.hertz) for feature in self.features]
        spectra = dict(zip(self.conditions, self.amplitudes, strict=True))
        title = f"{self.held_out.judged} trials, {SPATIAL_FILTERS[self.spatial]}"
        quantity = "Power (µV²)" if self.parameters["OutputType"].integer() == 1 else "Amplitude (µV)"
        return r2_map(self.r2, self.channels, self.frequencies, chosen, spectra, title, quantity)

    def summary(self) -> str:
        """What `bcichain train` prints."""
        width = max(len("Channel"), *(len(feature.channel) for feature in self.features))
        lines = [
            f"{self.held_out.judged} trials, {SPATIAL_FILTERS[self.spatial]}, "
            f"{len(self.channels)} channels x {len(self.frequencies)} bins",
            "",
            f"{'Channel':<{width}}      Bin  Signed r2  Weight",
            *(
                f"{f.channel:<{width}}  {f.hertz:>4g} Hz  {f.r2:>9.2f}  {f.weight:>6.2f}"
                for f in self.features
            ),
            "",
            f"Each trial held out in turn: {self.held_out.summary()}",
            *(f"{name}: {result.summary()}" for name, result in self.tests),
            "",
            *[self.doubt] * bool(self.doubt),
            *["Guessing could do as well on the held-out trials, so do not rely on this."]
            * (not self.usable),
            f"For ARSignalProcessing, with the control signal on channel {self.control_channel}.",
        ]
        return "\n".join(lines)

    def record(self) -> dict[str, Any]:
        """The fields of `--json`."""
        return {
            "spatial": self.spatial,
            "control_channel": self.control_channel,
            "conditions": list(self.conditions),
            "features": [feature._asdict() for feature in self.features],
            "usable": self.usable,
            "held_out": self.held_out.record(),
            "tests": [{"file": name, **result.record()} for name, result in self.tests],
            "channels": list(self.channels),
            "frequencies": self.frequencies.tolist(),
            "r2": self.r2.tolist(),
        }


def _beats_guessing(trials: Sequence[CursorTrial]) -> bool:
    from scipy.stats import binom

    result = CursorResult(tuple(trials))
    positive = sum(trial.direction > 0 for trial in trials) / result.judged
    return bool(binom.sf(result.correct - 1, result.judged, max(positive, 1 - positive)) < _CHANCE)
