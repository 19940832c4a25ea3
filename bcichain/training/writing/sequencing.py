"""The parameters that say how many flashes make a selection, and how long the pause behind them is."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

from bcichain.errors import ConfigurationError, listing, warn
from bcichain.filters.registry import DECODER, named_filters
from bcichain.parameters import Parameter, Parameters
from bcichain.parameters.old_versions import is_version1
from bcichain.selector.paradigm import (
    APPLICATION_TIMING,
    COPY_MODE,
    RANDOM_SEQUENCES,
    SELECTOR_DEFAULTS,
    SPELLER_SEQUENCES,
    read_paradigm,
)
from bcichain.training.data.epochs import Epochs, Run
from bcichain.training.evaluation.stopping import Stopping
from bcichain.training.writing.chain_parameters import epoch_length

_EPOCHS, _RESULTS = "Filtering:P3TemporalFilter", "Application:Result Processing"
_PACE = "Application:Sequencing"
_PLACES = {
    "NumberOfSequences": (_PACE, "sequences before each pause"),
    "EpochsToAverage": (_EPOCHS, "epochs in each average; the classifier is scaled for this number"),
    "SingleEpochMode": (_EPOCHS, "report every epoch instead of averages (boolean)"),
    "AccumulateEvidence": (_RESULTS, "keep the evidence until a selection is made (boolean)"),
    "MinimumEvidence": (_RESULTS, "lead of the best target, as a log-likelihood ratio, that selects it"),
    "PostSequenceDuration": (_PACE, "pause behind the flashes, in which the last epoch ends"),
    "PreSequenceDuration": (_PACE, "pause ahead of the flashes"),
    "Sequence": (_PACE, "the stimuli of one selection, or how often each comes in it"),
    "SequenceType": (_PACE, "order of stimuli 0: as listed, 1: random, 2: as in P3Speller (enumeration)"),
    "InterpretMode": (_RESULTS, "use of results 0: none, 1: free mode, 2: copy mode (enumeration)"),
    "ProgressBar": ("Application:Stimuli", "show how far the run has got (boolean)"),
}
_PASSED_ON = list(_PLACES)[:6]  # from --set. The others may only have said how to read the runs.
_PAUSES = ("PreSequenceDuration", "PostSequenceDuration")
_FREE_MODE = 1


@dataclass(frozen=True)
class Sequencing:
    """The `parameters` to write, the `EpochsToAverage` that then holds, and the `samples` of an epoch.

    `has_sequences` is false where stimuli come unequally often, so that no number of sequences fits.
    """

    parameters: Parameters
    average: int
    samples: int
    has_sequences: bool


def plan_sequencing(
    epochs: Epochs, samples: int, *, sequences: int | None, stopping: Stopping | None, is_linear: bool
) -> Sequencing:
    """Write what was asked for or must be mended, and otherwise leave the pace to the lab."""
    run = epochs.runs[epochs.run_indices[0]]
    header = run.parameters or Parameters()
    known = SELECTOR_DEFAULTS.layered({"EpochsToAverage": 1}, header)
    paradigm = read_paradigm(header)
    stimuli = len(paradigm.menus[0]) if paradigm and not paradigm.is_speller else 0
    values: dict[str, Any] = {}
    if stopping is not None:
        # Single epochs, undivided: the scale then holds whatever NumberOfSequences is later set to.
        values = {"NumberOfSequences": stopping.sequences, "EpochsToAverage": 1, "SingleEpochMode": 1}
        values |= {"AccumulateEvidence": 1, "MinimumEvidence": float(stopping.minimum_evidence)}
        values |= _open_ended(known, stimuli, run.name) if stimuli else {}
    elif sequences is not None:
        values = {"SingleEpochMode": 1, "AccumulateEvidence": 0, "MinimumEvidence": 0.0}
        values |= _fixed(known, bool(stimuli), int(sequences), run.name)
    given = [name for name in _PLACES if name in header and _is_set(header[name])]
    for name in given:
        if name in values and header[name].numbers().ravel().tolist() != _as_list(values[name]):
            raise ConfigurationError(
                f"--set {name}: is {header[name]}, but {'--target-error' if stopping else '--sequences'} "
                f"makes it {listing(_as_list(values[name]))}. Give one or the other."
            )
    _warn_of_old_version(run, values, is_linear)
    if DECODER in named_filters(run.recorded or Parameters())[0]:
        values |= _pace_without_decoder(known, values, run)
    values = values or _kept_pace(known, header, run.name)
    if not is_linear:
        values["SingleEpochMode"] = 1
    if "PostSequenceDuration" in header and paradigm:
        pauses = {name: values[name] for name in _PAUSES if name in values}
        length = {"EpochLength": epoch_length(samples, epochs.sampling_rate)}
        values |= _longer_pause(APPLICATION_TIMING.layered(known, pauses, length), bool(stimuli), run.name)
    written = Parameters(header[name].replace(path="") for name in given if name in _PASSED_ON)
    for name, value in values.items():
        written.add(Parameter.of(name, value, section=_PLACES[name][0], comment=_PLACES[name][1]))
    is_even = not stimuli or known["SequenceType"].integer() == SPELLER_SEQUENCES or _is_even(_shown(known))
    return Sequencing(written, known.layered(written)["EpochsToAverage"].integer(), samples, is_even)


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _kept_pace(known: Parameters, header: Parameters, name: str) -> dict[str, Any]:
    """What has to be written although the pace stays the lab's."""
    average, shown = known["EpochsToAverage"].integer(), known["NumberOfSequences"].integer()
    values = {}
    if not 1 <= average <= (shown if "NumberOfSequences" in header else math.inf):
        values["EpochsToAverage"] = max(shown, 1)
        warn(
            f"{name}: EpochsToAverage is {average} with {shown} sequences, so BCI2000 would never select "
            f"anything. The new parameters set it to {max(shown, 1)}."
        )
    if (minimum := known["MinimumEvidence"]).number() > 0:
        values.setdefault("EpochsToAverage", average)
        if not _is_set(minimum):
            warn(
                f"{name}: MinimumEvidence is {minimum.number():g}, which with the new classifier means an "
                f"error rate of about {math.exp(-minimum.number()):.1g}. To set it anew, train with "
                "--target-error."
            )
    return values


def _pace_without_decoder(known: Parameters, values: dict[str, Any], run: Run) -> dict[str, Any]:
    """The decoder stops and pauses by itself, so the header of its run holds no pace for plain weights."""
    if not values and known["NumberOfSequences"].integer() == 1:
        warn(
            f"{run.name}: was recorded with the decoder, whose pace does not suit these weights. Train with "
            "--sequences or --target-error, or give your lab's usual parameters with --prm."
        )
    ahead = APPLICATION_TIMING.layered(known)["PreSequenceDuration"]
    if not values or ahead.in_blocks() or any(name in known and _is_set(known[name]) for name in _PAUSES):
        return {}
    return dict.fromkeys(_PAUSES, f"{500 * run.pause_seconds:.0f}ms")


def _is_set(parameter: Parameter) -> bool:
    return parameter.origin.startswith("--set")


def _fixed(known: Parameters, is_presentation: bool, sequences: int, name: str) -> dict[str, Any]:
    """The values under which each selection rests on this many flashes of each stimulus."""
    kind = known["SequenceType"].integer() if is_presentation else SPELLER_SEQUENCES
    values: dict[str, Any] = {"SequenceType": kind} if is_presentation else {}
    if kind == SPELLER_SEQUENCES:
        return values | {"NumberOfSequences": sequences, "EpochsToAverage": sequences}
    # One pass through Sequence makes a selection here, and NumberOfSequences is the length of the run.
    _check_even(known, "--sequences", name)
    entries = _entries(known)
    if kind == RANDOM_SEQUENCES:
        entries = [sequences if entry else 0 for entry in entries]
    else:
        seen, repeated, entries = Counter[int](), entries * sequences, []
        for code in repeated:
            seen[code] += 1
            entries += [code] * (seen[code] <= sequences)
    return values | {"Sequence": entries, "EpochsToAverage": 1}


def _entries(known: Parameters) -> list[int]:
    return [int(entry) for entry in APPLICATION_TIMING.layered(known)["Sequence"].numbers().ravel()]


def _shown(known: Parameters) -> Counter[int]:
    """How often one pass through `Sequence` shows each of its stimuli."""
    is_random = known["SequenceType"].integer() == RANDOM_SEQUENCES
    return +Counter(dict(enumerate(_entries(known), 1)) if is_random else _entries(known))


def _is_even(counts: Counter[int]) -> bool:
    return len(set(counts.values())) == 1


def _check_even(known: Parameters, option: str, name: str) -> None:
    if not _is_even(counts := _shown(known)):
        raise ConfigurationError(
            f"{name}: with SequenceType {known['SequenceType']}, Sequence gives the flashes of a selection, "
            f"and it shows the stimuli unequally often ({listing(counts.values())} times). So {option} has "
            "no sequences to count. Train without it, and set the flashes in Sequence."
        )


def _open_ended(known: Parameters, stimuli: int, name: str) -> dict[str, Any]:
    """The values under which StimulusPresentation flashes on for one target until it has selected."""
    values = {"SequenceType": SPELLER_SEQUENCES, "InterpretMode": _FREE_MODE}
    if (kind := known["SequenceType"].integer()) != SPELLER_SEQUENCES:
        problem = f"{name}: with SequenceType {kind} a run ends after NumberOfSequences, selected or not"
        _check_even(known, "--target-error", name)
        if kind != RANDOM_SEQUENCES or sorted(_shown(known)) != list(range(1, stimuli + 1)):
            raise ConfigurationError(
                f"{problem}. So --target-error needs SequenceType 2, but that shows all stimuli in random "
                "order, unlike this run. Use --sequences, or accept that with --set SequenceType=2."
            )
        warn(f"{problem}. The new parameters set SequenceType to 2, which flashes on until you stop the run.")
    if "ProgressBar" in known and known["ProgressBar"].number():
        values["ProgressBar"] = 0  # BCI2000 refuses it in a run without an end
    if known["InterpretMode"].integer() == COPY_MODE and not _is_set(known["InterpretMode"]):
        warn(
            f"{name}: in copy mode StimulusPresentation goes on to the next of ToBeCopied whether or not it "
            "has selected, so dynamic stopping cannot work. The new parameters set free mode (InterpretMode "
            "1)."
        )
    return values


def _longer_pause(known: Parameters, is_presentation: bool, name: str) -> dict[str, str]:
    """The shortest `PostSequenceDuration` that leaves room for the epochs, if the present one is shorter.

    BCI2000 rounds each duration down to whole blocks. StimulusPresentation, while it displays results, does
    not count the last flash. Otherwise it needs a block to spare, or it clears a selection as it makes it.
    """
    flash = sum(math.floor(known[part].in_blocks()) for part in ("StimulusDuration", "ISIMinDuration"))
    if is_presentation:
        flash = 0 if known["DisplayResults"].integer() == 1 else flash - 1
    blocks = math.ceil(known["EpochLength"].in_blocks()) - flash
    if (pause := known["PostSequenceDuration"]).in_blocks() >= blocks:
        return {}
    # Just over the last block's end, where rounding cannot take that block away.
    longer = f"{math.floor(1000 * blocks * known.block_size / known.sampling_rate + 1e-6) + 1}ms"
    warn(
        f"{name}: PostSequenceDuration is {pause.in_unit('ms'):g}ms, which is too short for epochs of "
        f"{known['EpochLength']}. The new parameters lengthen it to {longer}. To keep it, shorten the window."
    )
    return {"PostSequenceDuration": longer}


def _warn_of_old_version(run: Run, values: dict[str, Any], is_linear: bool) -> None:
    """An Operator drops the parameters that its modules do not know, and says nothing."""
    header = run.recorded or Parameters()
    versions = [name for name in header if name.endswith("Version") and header[name].values]
    if not versions and not is_version1(header):
        return  # not the header of a session, so it tells nothing by what it lacks
    is_stopping = bool(values.get("AccumulateEvidence"))
    needed = ["AccumulateEvidence", "MinimumEvidence"] * is_stopping
    if is_linear:  # or else bcichain's module declares these
        needed += ["SingleEpochMode"] * (is_stopping or "Sequence" in values)
        needed += ["SpatialFilterType"] * ("SpatialFilter" in header) + ["Classifier"] * is_version1(header)
    if unknown := [name for name in needed if name not in header]:
        version = header[versions[0]].values[0] if versions else 1
        warn(
            f"{run.name}: was recorded with BCI2000 version {version}, which has no {listing(unknown)}. That "
            "version drops such parameters without a word, so the new file will not do there what is said "
            f"here. Use it with a current BCI2000{', or train without --target-error' * is_stopping}."
        )
