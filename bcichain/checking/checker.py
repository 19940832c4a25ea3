"""`check`: every problem of some parameters at once."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from functools import partial

from bcichain.bci2000_io import Recording
from bcichain.checking.application import EXPRESSIONS, check_application
from bcichain.checking.chain import check_chain
from bcichain.checking.decoder import check_decoder
from bcichain.checking.findings import Check, Findings
from bcichain.checking.layers import read_all, settle, stand_in
from bcichain.checking.layout import check_layout
from bcichain.checking.ranges import SOURCE_NAMES, check_ranges, check_source, declared_range
from bcichain.checking.stimuli import STIMULUS_NAMES
from bcichain.checking.timing import DURATIONS
from bcichain.checking.trial_run import check_replay, check_signal
from bcichain.errors import ConfigurationError, listing
from bcichain.exchange.opening import opened
from bcichain.files import StrPath
from bcichain.filters import Filter
from bcichain.filters.registry import DECODER, FILTER_CHAIN, SOURCE_CHAIN, ChainSpec
from bcichain.parameters import Parameters
from bcichain.playback.first_release import misread_weights
from bcichain.playback.options import Layers, Overrides, RunOptions
from bcichain.playback.streaming import source_properties
from bcichain.selector.layouts import LayoutSpec, as_layout
from bcichain.text import counted

_CAR = 3


def check(
    parameters: Layers = None,
    *more_parameters: Layers,
    like: Recording | StrPath | None = None,
    overrides: Overrides = None,
    chain: ChainSpec | None = None,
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
    chain, plugins, layout, group_states
        As in `replay`.
    """
    findings = Findings()
    layers = read_all([parameters, *more_parameters], findings)
    options = RunOptions(layers, overrides, chain, tuple(plugins), as_layout(layout, group_states))
    if like is None and not layers:
        raise ConfigurationError("There is nothing to check. Name a .prm file, or a run with --like.")
    with ExitStack() as stack:
        run = None if like is None else stack.enter_context(opened(like))
        with findings.step():
            _check_all(stand_in(layers) if run is None else run, options, findings)
    return findings.result()


def _check_all(run: Recording, options: RunOptions, findings: Findings) -> None:
    settings, names = settle(run, options, findings)
    parameters, header = settings.parameters, run.parameters if run.n_samples else Parameters()
    recorded = {parameter.origin for parameter in header.stored()}
    given = Parameters(p for p in parameters.stored() if p.origin not in recorded)
    _forget_unread(given, header, findings)
    source = source_properties(run, parameters)
    findings.facts["Signal"] = (
        f"{counted(source.channels, 'channel')} at {source.sampling_rate:g} Hz, "
        f"blocks of {counted(source.elements, 'sample')}"
    )
    own = [name for name in names if name not in SOURCE_CHAIN]
    is_placed = FILTER_CHAIN.name in parameters and parameters[FILTER_CHAIN.name].values
    findings.facts["Filters"] = listing(own) + " (placed by FilterChain, which takes bcichain-module)" * bool(
        is_placed
    )
    check_chain(settings.chain, parameters, source, list(run.states), findings)
    if {"P3TemporalFilter", DECODER} & {*names}:
        states = [*run.states, *(state.name for state in settings.chain.declared_states())]
        check_application(parameters, header, states if run.n_samples else (), findings)
    check_ranges(given, header, findings)
    for step in (
        partial(check_source, given, parameters, run.n_channels),
        partial(check_layout, options.layout, parameters, bool(run.n_samples)),
        partial(_check_reference, parameters, options.layers),
        partial(_check_first_release, parameters, run),
        partial(check_decoder, run, settings, options.layout),
    ):
        with findings.step():
            step(findings)
    check_signal(run, settings, findings)
    if run.n_samples and not findings.errors:
        check_replay(run, settings, options.layout, findings)


def _forget_unread(given: Parameters, header: Parameters, findings: Findings) -> None:
    """A check reads more than a replay does, so the warning that nothing reads a parameter may be untrue."""
    more = {name.lower() for name in (*DURATIONS, *EXPRESSIONS, *SOURCE_NAMES, *STIMULUS_NAMES)}
    for parameter in given.stored():
        if parameter.name.lower() in more or declared_range(parameter.name, header):
            claims = (f": nothing reads {parameter.name},", f"{parameter.file}: holds nothing that")
            for warning in [text for text in findings.warnings if any(claim in text for claim in claims)]:
                del findings.warnings[warning]


def _check_first_release(parameters: Parameters, run: Recording, findings: Findings) -> None:
    """The warnings name the remedy. The error keeps a check from passing what a session would misread."""
    warnings = dict.fromkeys(misread_weights(parameters, run))
    findings.warnings.update(warnings)
    if warnings and not findings.errors:
        findings.error(
            "BCI2000 loads these parameters without a word, but does not do what they were made for. The "
            "warning about the first release says why, and what to do."
        )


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
