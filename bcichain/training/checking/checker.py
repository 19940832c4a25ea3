"""`check`: every problem of some parameters at once."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import ExitStack

from bcichain.bci2000_io import Recording
from bcichain.errors import ConfigurationError, listing
from bcichain.files import StrPath
from bcichain.filters import Filter
from bcichain.filters.playback import source_properties
from bcichain.filters.registry import FILTER_CHAIN, SOURCE_CHAIN
from bcichain.filters.selector.layouts import Layout, LayoutSpec, as_layout
from bcichain.filters.settings import Layers, Overrides, Settings
from bcichain.parameters import Parameters
from bcichain.training.checking.application import check_application
from bcichain.training.checking.chain import check_chain
from bcichain.training.checking.findings import Check, Findings
from bcichain.training.checking.layers import read_all, settle, stand_in
from bcichain.training.checking.trial_run import check_replay, check_signal
from bcichain.training.loading import opened

_CAR = 3


def check(
    parameters: Layers = None,
    *more_parameters: Layers,
    like: Recording | StrPath | None = None,
    overrides: Overrides = None,
    plugins: Iterable[type[Filter]] = (),
    layout: LayoutSpec = None,
    group_states: str | Sequence[str] | None = None,
) -> Check:
    """Find all that BCI2000 would refuse or misread in parameters, and what would keep them from spelling.

    Only a file that cannot be read raises. All else is in the result's `errors` and `warnings`.

    Parameters
    ----------
    parameters, more_parameters, overrides
        .prm files or mappings, and then single values, laid over the header of `like` as in `replay`.
    like
        A run from the same set-up. Its signal is inspected and replayed. Without it, the parameters must
        state `SourceCh`, `SamplingRate` and `SampleBlockSize`.
    plugins, layout, group_states
        As in `replay`.
    """
    findings, flashes = Findings(), as_layout(layout, group_states)
    layers = read_all([parameters, *more_parameters], findings)
    if like is None and not layers:
        raise ConfigurationError("There is nothing to check. Name a .prm file, or a run with --like.")
    with ExitStack() as stack:
        run = None if like is None else stack.enter_context(opened(like))
        with findings.step():
            run = stand_in(layers) if run is None else run
            _check_all(
                run, layers, settle(run, layers, overrides, tuple(plugins), findings), flashes, findings
            )
    return findings.result()


def _check_all(
    run: Recording, layers: Sequence[Parameters], settings: Settings, flashes: Layout, findings: Findings
) -> None:
    parameters, names = settings.parameters, settings.chain.names
    source = source_properties(run, parameters)
    findings.facts["Signal"] = (
        f"{source.channels} channels at {source.sampling_rate:g} Hz, blocks of {source.elements} samples"
    )
    own = [name for name in names if name not in SOURCE_CHAIN]
    is_placed = FILTER_CHAIN.name in parameters and parameters[FILTER_CHAIN.name].values
    findings.facts["Filters"] = listing(own) + " (placed by FilterChain, which takes bcichain-module)" * bool(
        is_placed
    )
    check_chain(settings.chain, parameters, source, list(run.states), findings)
    if "P3TemporalFilter" in names:
        check_application(parameters, run.parameters if run.n_samples else Parameters(), findings)
    with findings.step():
        _check_reference(parameters, layers, findings)
    check_signal(run, settings, findings)
    if run.n_samples and not findings.errors:
        check_replay(run, settings, flashes, findings)


def _check_reference(parameters: Parameters, layers: Sequence[Parameters], findings: Findings) -> None:
    """Weights hold only behind the spatial filter that they were trained with."""
    kind = parameters.get("SpatialFilterType")
    trained = next((layer for layer in reversed(layers) if "Classifier" in layer), None)
    if trained is None or kind is None or kind.value == "0":
        return
    if not any("SpatialFilterType" in layer for layer in layers) and not kind.origin.startswith("--set"):
        findings.warning(
            f"this file sets no SpatialFilterType, so its weights follow the run's, which is {kind.value}. "
            "Add the one that they were trained with.",
            trained["Classifier"],
        )
    elif kind.value == str(_CAR) and len(trained) <= 4 and "TransmitChList" in trained:
        wanted, count = trained["TransmitChList"], len(parameters["SourceChGain"].values)
        if all(entry.isdecimal() for entry in wanted.texts) and len(wanted.values) < count:
            findings.warning(
                f"the common average is of these {len(wanted.values)} channels, but P300Classifier trains "
                "on that of all the channels it is given. If the weights come from there, retrain with "
                "bcichain train.",
                wanted,
            )
