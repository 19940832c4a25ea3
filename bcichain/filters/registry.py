"""Filters by name, and the chain that parameters ask for."""

from __future__ import annotations

import importlib
from collections.abc import Iterable, Sequence

from bcichain.errors import ConfigurationError, listing, quoted, suggest
from bcichain.filters.base import Filter
from bcichain.filters.chain import Chain
from bcichain.parameters import Parameter, ParameterError, Parameters

BUILT_IN = {
    "AlignmentFilter": "stock.alignment",
    "TransmissionFilter": "stock.transmission",
    "SpatialFilter": "stock.spatial",
    "P3TemporalFilter": "stock.p3_temporal",
    "LinearClassifier": "stock.linear_classifier",
    "ModelClassifier": "models.classifier",
    "IIRBandpass": "stock.iir_bandpass",
    "ARFilter": "stock.ar_filter",
    "LPFilter": "stock.lp_filter",
    "ExpressionFilter": "stock.expression_filter",
    "Normalizer": "stock.normalizer",
}
"""Each filter's module in this package. A module is imported only when its filter is used."""

REPLACEABLE = {
    "SpectralEstimator": "stock.spectral_estimator",
    "WindowingFilter": "stock.windowing_filter",
    "FFTFilter": "stock.fft_filter",
    "FIRFilter": "stock.fir_filter",
    "HilbertFilter": "stock.hilbert_filter",
    "ComplexDemodulator": "stock.complex_demodulator",
    "ConditionalIntegrator": "stock.conditional_integrator",
    "StateTransform": "stock.state_transform",
    "SourceFilter": "stock.source_filter",
}
"""More filters of this package. Labs have plug-ins of these names, so a plug-in may take their place."""

DECODER = "Decoder"
"""A filter of a later layer. It is found as one of the package's public names, which load on first use."""

FILTERS = BUILT_IN | REPLACEABLE | {DECODER: ""}

SOURCE_CHAIN = ("AlignmentFilter", "TransmissionFilter")
"""What BCI2000's source module does between storing a block and sending it on."""

P300_CHAIN = ("SpatialFilter", "P3TemporalFilter", "LinearClassifier")

AR_CHAIN = ("SpatialFilter", "ARFilter", "LinearClassifier", "LPFilter", "ExpressionFilter", "Normalizer")
"""The filters of BCI2000's ARSignalProcessing."""

MODULE_CHAINS = {
    "P3SignalProcessing": P300_CHAIN,
    "SpectralSignalProcessing": ("SpatialFilter", "SpectralEstimator", *AR_CHAIN[2:]),
    "ARSignalProcessing": AR_CHAIN,
    "FFTSignalProcessing": ("SpatialFilter", "FFTFilter", "LinearClassifier", "LPFilter", "Normalizer"),
    "FIRProcessing": ("SpatialFilter", "FIRFilter", "LinearClassifier", "LPFilter", "Normalizer"),
    "DummySignalProcessing": ("ExpressionFilter",),
}
"""The filters of each of BCI2000's modules that bcichain can stand in for."""

_TELLTALES = {
    "EpochLength": "P3SignalProcessing",
    "SpectralEstimator": "SpectralSignalProcessing",
    "FirstBinCenter": "ARSignalProcessing",
    "FFTOutputSignal": "FFTSignalProcessing",
    "FIRCoefficients": "FIRProcessing",
    "Classifier": "P3SignalProcessing",
    "Expressions": "DummySignalProcessing",
}
"""Where no chain is named, the first of these parameters that is there tells the module."""

FILTER_CHAIN = Parameter.of(
    "FilterChain", [], comment="filters that bcichain runs, in order, or empty for those of the module"
)
"""The parameter by which a .prm file places filters."""

_TRAINED_AFTER = "weight after "

ChainSpec = str | Sequence[str | Filter | type[Filter]]
"""Filter names with commas between them, or a sequence of names, classes and instances."""


def find_filter(name: str, plugins: Iterable[type[Filter]] = ()) -> type[Filter]:
    """Return the filter of this name, in any letter case. A name never causes outside code to load."""
    loaded = {plugin.__name__: plugin for plugin in plugins}
    for known, plugin in loaded.items():
        if known.lower() == name.lower():
            return plugin
    for known, module in FILTERS.items():
        if known.lower() == name.lower():
            return getattr(
                importlib.import_module(f"bcichain.filters.{module}" if module else "bcichain"), known
            )
    names = list(dict.fromkeys([*FILTERS, *loaded]))
    raise ConfigurationError(
        f"bcichain has no filter {quoted(name)}.{suggest(name, names)}\nName the filters to run with "
        f"--chain, or load this one with --plugin. The filters are {listing(names, most=40)}."
    )


def make_chain(chain: ChainSpec, plugins: Iterable[type[Filter]] = ()) -> Chain:
    """Return a chain of exactly these filters."""
    steps = chain.replace(",", " ").split() if isinstance(chain, str) else chain
    plugins = tuple(plugins)
    return Chain(find_filter(step, plugins) if isinstance(step, str) else step for step in steps)


def named_filters(parameters: Parameters) -> tuple[list[str], str]:
    """Return the signal-processing filters that parameters name, and where they do so.

    `FilterChain` goes before `SignalProcessingFilterChain`, and that before the stock chain whose parameters
    are there.
    """
    for key in (FILTER_CHAIN.name, "SignalProcessingFilterChain"):
        if (given := parameters.get(key)) is not None and given.values:
            cells = given.texts[:: given.shape[1]]
            if names := [name for cell in cells for name in cell.replace(",", " ").split()]:
                return names, given.origin
    modules = (module for name, module in _TELLTALES.items() if name in parameters)
    return list(MODULE_CHAINS[next(modules, "P3SignalProcessing")]), ""


def chain_parameter(names: Sequence[str]) -> Parameter:
    """Return the `SignalProcessingFilterChain` that records these filters in a header."""
    return Parameter.of(
        "SignalProcessingFilterChain",
        [[name, f"2.{position:02}"] for position, name in enumerate(names, 1)],
        section="System:Configuration",
        column_labels=("Filter Name", "Position String"),
        comment="the filters that processed the signal (noedit)(readonly)",
    )


def weight_label(filters: Sequence[str]) -> str:
    """Return the label of Classifier's last column, which names the filters that it was trained behind.

    The Operator keeps a file's labels and drops its comments, so only a label reaches the live module.
    """
    return _TRAINED_AFTER + " ".join(filters) if filters else "weight"


def unlike_training(names: Sequence[str], weights: Parameter) -> tuple[list[str], list[str]]:
    """Return the filters that weights were trained behind and a chain lacks, and those that it adds."""
    if not {"P3TemporalFilter", "LinearClassifier"} <= {*names}:
        return [], []
    ahead = [
        name for name in names[: names.index("P3TemporalFilter")] if name not in (*SOURCE_CHAIN, *P300_CHAIN)
    ]
    trained = (weights.column_labels or ("",))[-1].partition(_TRAINED_AFTER)[2].split()
    return (
        [name for name in trained if name.lower() not in map(str.lower, ahead)],
        [name for name in ahead if name.lower() not in map(str.lower, trained)],
    )


def default_chain(parameters: Parameters, plugins: Iterable[type[Filter]] = ()) -> Chain:
    """Return what a stored signal went through: alignment, transmission, then the filters named."""
    names, origin = named_filters(parameters)
    given = {name.lower() for name in names}
    try:
        return make_chain([*(name for name in SOURCE_CHAIN if name.lower() not in given), *names], plugins)
    except ConfigurationError as error:
        raise ParameterError(str(error), origin) from None
