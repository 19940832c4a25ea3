"""Parameters of bcichain 0.1.0 that a live session reads otherwise than they were meant.

That release followed BCI2000's command-line tools. It called an unnamed channel by its number at the source,
which a session takes for a position among the transmitted channels. And it read every gain without a unit
as microvolts, which a session does only if no gain has one.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np

from bcichain.arrays import Floats, Mask
from bcichain.bci2000_io import Recording
from bcichain.bci2000_io.gains import Calibration, bare_among_units
from bcichain.bci2000_io.recording import channel_labels
from bcichain.errors import BcichainError, collect_warnings, listing
from bcichain.filters.chain import Chain
from bcichain.filters.properties import SignalProperties
from bcichain.filters.registry import named_filters
from bcichain.filters.states import States
from bcichain.filters.stock.spatial import CAR, FULL, SPARSE, SpatialFilter
from bcichain.filters.stock.transmission import transmitted_channels
from bcichain.parameters import Parameter, Parameters
from bcichain.selector.paradigm import COPY_MODE, read_paradigm

_TRAINED = "Trained by bcichain 0.1.0 "
_CONVERTED = "Converted by bcichain 0.1.0 "
_SPARSE = "rows of input channel, output channel and weight"
_CHAIN = "the filters that processed the signal (noedit)(readonly)"
_MIXING = {SPARSE: "SpatialFilter", CAR: "SpatialFilterCAROutput"}
_FAR_TOO_LARGE = 1000
"""Halfway, in orders of magnitude, between a size that is right and one that is a million times that."""


class Misreading(NamedTuple):
    """What goes wrong with a `parameter`, and the parameters that set it right."""

    parameter: Parameter
    problem: str
    repaired: tuple[Parameter, ...]


def misread_weights(parameters: Parameters, recording: Recording | None) -> Iterator[str]:
    """Yield a warning, with its remedy, for each such fault in the layered `parameters`."""
    yield from misplaced_sequences(parameters)
    for each in find_misreadings(parameters, recording):
        file, like = each.parameter.file, ""
        if recording is not None and recording.path:
            like = f" --like {_argument(str(recording.path))}"
        if recording is not None and each.parameter.origin == _recorded_origin(each.parameter, recording):
            remedy = f"The run was made so. Mend the file that it loaded: bcichain repair WEIGHTS.prm{like}"
        else:
            remedy = f"To mend it, run: bcichain repair {_argument(file or 'WEIGHTS.prm')}{like}"
        yield str(each.parameter.error(f"{each.problem}\n{remedy}"))


def misplaced_sequences(parameters: Parameters) -> Iterator[str]:
    """The first release's `--sequences` and `--target-error` always wrote as for P3Speller."""
    with suppress(BcichainError):
        if "Stimuli" not in parameters or (classifier := _weights(parameters)) is None:
            return
        sequences = parameters["NumberOfSequences"]
        pace = [parameters[name] for name in ("NumberOfSequences", "SingleEpochMode", "MinimumEvidence")]
        if not classifier.comment.startswith(_TRAINED) or any(p.file != classifier.file for p in pace):
            return
        if (paradigm := read_paradigm(parameters)) is None or paradigm.is_speller:
            return
        if (kind := parameters["SequenceType"].integer()) != 2:
            problem = f"with SequenceType {kind} each sequence is a trial, and this is the length of the run"
        elif (
            parameters["InterpretMode"].integer() == COPY_MODE and parameters["MinimumEvidence"].number() > 0
        ):
            problem = "in copy mode it goes on to the next of ToBeCopied after that many, selected or not"
        else:
            return
        yield str(
            sequences.error(
                f"the first release of bcichain wrote NumberOfSequences= {sequences} as for P3Speller. "
                f"StimulusPresentation reads it otherwise: {problem}.\nRun the same bcichain train command "
                "again. It now writes parameters that fit this application, or says why there are none."
            )
        )


def _weights(parameters: Parameters) -> Parameter | None:
    """The parameter that stands for the chain's weights or model, and whose comment says who made them."""
    chain = [name.lower() for name in named_filters(parameters)[0]]
    if "modelclassifier" in chain:
        return parameters.get("ModelChecksum")
    return parameters.get("Classifier") if "linearclassifier" in chain else None


def _recorded_origin(parameter: Parameter, recording: Recording) -> str | None:
    recorded = recording.parameters.get(parameter.name)
    return recorded.origin if recorded is not None and recorded.values == parameter.values else None


def _argument(path: str) -> str:
    return f'"{path}"' if " " in path else path


def find_misreadings(parameters: Parameters, recording: Recording | None) -> list[Misreading]:
    """Each builds on the repairs before it. Parameters that are wrong in other ways are left to the chain."""
    found: list[Misreading] = []
    with suppress(BcichainError), collect_warnings():
        parameters = Chain([SpatialFilter]).defaults().layered({"TransmitChList": ["*"]}, parameters)
        for each in _misread_channels(parameters, recording):
            found.append(each)
        if recording is not None:
            found += _misread_gains(parameters.layered(*(each.repaired for each in found)), recording)
    return found


def _misread_channels(parameters: Parameters, recording: Recording | None) -> Iterator[Misreading]:
    """Follow the signal as the first release labelled it, and as a session does."""
    meant, live = transmitted_labels(parameters, recording)
    if meant == live:
        return
    is_known = False
    if name := _MIXING.get(parameters["SpatialFilterType"].integer()):
        misreading = _renumbered(parameters[name], meant, live, is_known=False)
        if is_known := misreading is not None:
            yield misreading
        repaired = parameters.layered(misreading.repaired if misreading else ())
        if not misreading and parameters[name].values:
            return  # the outputs are labelled as they are written
    else:
        repaired = parameters
    meant = Chain([SpatialFilter]).configure(parameters, meant)
    live = Chain([SpatialFilter]).configure(repaired, live)
    if meant != live and (classifier := _weights(parameters)) and classifier.shape[1] == 4:
        is_known = is_known or _is_first_release(classifier, parameters, meant, live)
        if misreading := _renumbered(classifier, meant, live, is_known=is_known):
            yield misreading


def transmitted_labels(
    parameters: Parameters, recording: Recording | None
) -> tuple[SignalProperties, SignalProperties]:
    """The transmitted channels under their labels in the first release, and under those of a session."""
    wanted = parameters["TransmitChList"]
    if recording is not None or ("SourceCh" in parameters and not parameters["SourceCh"].is_auto):
        count = parameters["SourceCh"].integer() if recording is None else recording.n_channels
        SignalProperties.stream(count, 1, 1)  # it refuses a count past the limit
        sources = [channel_labels(parameters, count, prefix=prefix) for prefix in ("", "Ch")]
        same = sources[0] == sources[1]
        kept = range(0) if same else transmitted_channels(wanted, SignalProperties.stream(sources[1], 1, 1))
        meant, live = ([labels[channel] for channel in kept] for labels in sources)
    else:  # the first release listed each channel, with a ? for any sign that has a meaning there
        cells = {cell for p in parameters.stored() for cell in p.values if isinstance(cell, str)}
        cells -= set(wanted.values)
        meant = [
            next((cell for cell in cells if fnmatchcase(cell, entry)), entry) if "?" in entry else entry
            for entry in wanted.texts
        ]
        live = [f"Ch{label}" if label.isdecimal() else label for label in meant]
    return SignalProperties.stream(meant, 1, 1), SignalProperties.stream(live, 1, 1)


def _addresses(parameter: Parameter) -> tuple[str, ...]:
    """The channel that each row names."""
    return parameter.texts[:: parameter.shape[1] or 1]


def _renumbered(
    parameter: Parameter, meant: SignalProperties, live: SignalProperties, *, is_known: bool
) -> Misreading | None:
    """Source numbers give themselves away if a session refuses them. If it does not, they must be known."""
    labels, places = {label.lower() for label in meant.channel_labels}, {}
    for address in dict.fromkeys(_addresses(parameter)):
        place = meant.channel_index(address)
        # Only one of two channels with the same name was ever given by its position.
        if place is None or (address.lower() not in labels and len(labels) == meant.channels):
            return None
        places[address] = int(place)
    taken = {a: live.channel_index(a) for a in places if live.channel_index(a) != places[a]}
    is_refused = None in taken.values()
    if not (taken and (is_known or is_refused)):
        return None
    cells = list(parameter.texts)
    cells[:: parameter.shape[1]] = [
        live.channel_labels[places[address]] if address in taken else address
        for address in _addresses(parameter)
    ]
    outcome = f"refuses {listing(address for address, place in taken.items() if place is None)}"
    if not is_refused:
        others = (live.channel_labels[int(place or 0)] for place in taken.values())
        outcome = f"applies their weights to {listing(others)}"
    return Misreading(
        parameter,
        f"{parameter.name} gives the channels {listing(live.channel_labels[places[a]] for a in taken)} by "
        f"their numbers at the source, as the first release of bcichain wrote them. BCI2000 reads a number "
        f"as a position among {live.describe_channels()}, so it {outcome}.",
        (parameter.replace(values=tuple(cells)),),
    )


def _is_first_release(
    classifier: Parameter, parameters: Parameters, meant: SignalProperties, live: SignalProperties
) -> bool:
    """A comment tells, but the Operator drops comments. The order of the rows and their digits then tell."""
    is_own = _is_written_here(classifier, parameters)
    elements = classifier.texts[1::4]
    if not all(element.isdecimal() for element in elements):
        return is_own  # frequencies came in no order

    def is_in_order(signal: SignalProperties) -> bool:
        places = (signal.channel_index(address) or 0 for address in _addresses(classifier))
        rows = list(zip(places, classifier.numbers(column=1).tolist(), strict=True))
        return rows == sorted(set(rows))

    weights = zip(classifier.texts[3::4], classifier.numbers(column=3).tolist(), strict=True)
    is_exact = all(text == repr(weight) for text, weight in weights)
    is_long = max(map(len, classifier.texts[3::4]), default=0) > 15
    return is_in_order(meant) and (is_own or (is_exact and is_long and not is_in_order(live)))


def _is_written_here(classifier: Parameter, parameters: Parameters) -> bool:
    """Whether bcichain chose how the rows name their channels. Those of a `MUD` are positions."""
    if classifier.comment.startswith(("Trained by bcichain", "Converted by bcichain")):
        return " from the MUD of " not in classifier.comment
    # A file for rhythms names its chain. So does a whole session's, but that names the subject too.
    chain, subject = parameters.get("SignalProcessingFilterChain"), parameters.get("SubjectName")
    is_session = subject is not None and subject.file == classifier.file
    return chain is not None and (chain.comment, chain.file, is_session) == (_CHAIN, classifier.file, False)


def _misread_gains(parameters: Parameters, recording: Recording) -> list[Misreading]:
    """No file says which gains it was made for, but a factor of a million shows in the signal."""
    if not (bare := bare_among_units(parameters, recording.n_channels)) or recording.n_samples < 2:
        return []
    source = SignalProperties.stream(channel_labels(parameters, recording.n_channels), 1, 1)
    kept = transmitted_channels(parameters["TransmitChList"], source)
    spatial, kind = Chain([SpatialFilter]), parameters["SpatialFilterType"]
    mixed = spatial.configure(parameters, source.with_channels(source.channel_labels[i] for i in kept))
    matrix = np.asarray(spatial.process(np.eye(len(kept))[..., None], States((len(kept), 1))))[..., 0].T
    sizes, is_bare = np.abs(matrix) * _live_sizes(parameters, recording)[kept], np.isin(kept, bare)
    faulty, weights = parameters["SpatialFilter"], _weights(parameters)
    is_own_filter = kind.integer() == SPARSE and faulty.comment.endswith(_SPARSE)
    if not (is_own_filter and any(_outweigh(row, is_bare, None) for row in sizes)):
        if weights is None or not _weighs_too_much(weights, parameters, mixed, sizes, is_bare):
            return []
        faulty = weights
    scaled = Parameter.of(
        "SpatialFilter",
        matrix * np.where(is_bare, 1e-6, 1),
        section="Filtering:SpatialFilter",
        row_labels=mixed.channel_labels,
        comment="a row for each output; it scales down the inputs whose gains have no unit",
    )
    problem = (
        f"{faulty.name.replace('ModelChecksum', 'The model')} was made for gains in microvolts, as the first "
        "release of bcichain read them. BCI2000 reads those of "
        f"{listing(source.channel_labels[i] for i in kept if i in bare)} as volts, since they have no unit "
        "while others have. Those channels then weigh a million times too much."
    )
    return [Misreading(faulty, problem, (kind.with_value(FULL), scaled))]


def _weighs_too_much(
    weights: Parameter, parameters: Parameters, mixed: SignalProperties, sizes: Floats, is_bare: Mask
) -> bool:
    """`sizes` is what each transmitted channel adds to each output of the spatial filter."""
    is_own = _is_written_here(weights, parameters)
    # That release wrote no full matrix, so one that is there has been made for these gains since.
    is_old = is_own and weights.comment.startswith((_TRAINED, _CONVERTED))
    is_old &= parameters["SpatialFilterType"].integer() != FULL
    if weights.shape[1] != 4:  # a model
        return is_old and bool(sizes[:, is_bare].any())
    if None in (places := [mixed.channel_index(address) for address in _addresses(weights)]):
        return False
    squares = np.bincount(np.array(places, np.intp), weights.numbers(column=3) ** 2, mixed.channels)
    shares = np.sqrt(squares @ sizes**2)
    # Trained scores and control signals are of the order of 1. Other weights can only be compared.
    is_scaled = is_own and not weights.comment.startswith("Converted")
    if is_scaled and (gains := parameters.get("NormalizerGains")) and gains.file == weights.file:
        shares *= abs(gains.number(len(gains.values) - 1))
    return (is_old and bool(shares[is_bare].any())) or _outweigh(shares, is_bare, 1.0 if is_scaled else None)


def _outweigh(shares: Floats, is_bare: Mask, usual: float | None) -> bool:
    """Whether the channels with bare gains are far above the `usual` size, or else far above the others."""
    usual = usual or 10 * shares[~is_bare].max(initial=0)
    return bool(0 < _FAR_TOO_LARGE * usual < shares[is_bare].max(initial=0))


def _live_sizes(parameters: Parameters, recording: Recording) -> Floats:
    """Each channel's usual step from sample to sample, as a session's filters see it."""
    raw = next(iter(recording.pieces(0, min(recording.n_samples, 2048))))[1]["raw"]
    signal = np.empty((recording.n_channels, len(raw)))
    calibration = Calibration.from_parameters(parameters, recording.n_channels, recording.name, live=True)
    calibration.to_microvolts(raw, signal)
    return np.median(np.abs(np.diff(np.nan_to_num(signal, posinf=0, neginf=0))), axis=1)
