"""`build_decoder`: from calibration runs, other users' runs, or nothing."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from bcichain.bci2000_io import Recording
from bcichain.decoding.attempt import Rules
from bcichain.decoding.file import DecoderModel
from bcichain.decoding.knowledge import Knowledge, Pool
from bcichain.decoding.language import CellPrior, build_language
from bcichain.errors import ConfigurationError, collect_warnings, listing, warn
from bcichain.exchange.mne_processing import warn_of_processing
from bcichain.exchange.opening import opened
from bcichain.files import StrPath, check_output
from bcichain.filters import Filter
from bcichain.filters.registry import DECODER, MODULE_CHAINS, SOURCE_CHAIN, named_filters
from bcichain.parameters import Parameters
from bcichain.playback.decoded import unsteerable
from bcichain.playback.options import Layers, Overrides, RunOptions
from bcichain.playback.settings import resolve_settings
from bcichain.playback.streaming import source_properties
from bcichain.selector.layouts import LayoutSpec
from bcichain.selector.paradigm import read_paradigm
from bcichain.selector.selection import Decision, Spelling
from bcichain.text import counted
from bcichain.training.data.channel_choice import channel_positions
from bcichain.training.data.channel_naming import training_names, transmit_list
from bcichain.training.data.epochs import Epochs
from bcichain.training.data.loading import Source, Sources, cut_epochs
from bcichain.training.decoder.letters import learn_letters, spell, together
from bcichain.training.decoder.others import as_decoder_reads, read_pool
from bcichain.training.decoder.result import BuiltDecoder
from bcichain.training.decoder.settings import decoder_parameters, fastest_pace

MOST_CHANNELS = 16
"""With more, a look at the evidence would take too much of a block."""
_SITES = ("pz", "cz", "po7", "po8", "oz", "fz", "p3", "p4", "p7", "p8", "o1", "o2", "cp3", "cp4", "c3", "c4")
_MOST_TRIED = 40
_REPLACED = {*SOURCE_CHAIN, *MODULE_CHAINS["P3SignalProcessing"], "ModelClassifier", "SourceFilter", DECODER}


def build_decoder(
    calibration: Sources = (),
    output: StrPath | None = None,
    *,
    target_error: float = 0.05,
    language: str | None = None,
    corpus: StrPath | Iterable[StrPath] | None = None,
    like: Source | None = None,
    pool: StrPath | Iterable[StrPath] | None = None,
    most_sequences: int = 15,
    pause: float | None = None,
    quiet: bool = False,
    adapt: bool = True,
    text: str | Sequence[str | None] | None = None,
    channels: str | Sequence[str | int] | None = None,
    parameters: Layers = None,
    overrides: Overrides = None,
    plugins: Iterable[type[Filter]] = (),
    layout: LayoutSpec = None,
    group_states: str | Sequence[str] | None = None,
    force: bool = False,
) -> BuiltDecoder:
    """Build a decoder that stops early, knows the language and learns while the user spells.

    Parameters
    ----------
    calibration
        The user's labelled runs, if there are any.
    output
        The .prm file to write. The model file goes beside it.
    target_error, most_sequences
        A letter is selected once the chance of an error is below the first, or after the second.
    language, corpus
        One of wordfreq's languages, such as `es`, and the user's own texts.
    like
        A run with the montage and pace to build for. Only its header and states are read. The default is the
        first calibration run.
    pool
        Files or folders with other users' labelled runs.
    pause
        Seconds between the flashes of two letters. The default is the run's.
    quiet, adapt
        Whether to select nothing while nobody seems to look, and whether to go on learning.
    text, channels, parameters, overrides, plugins, layout, group_states, force
        As in `train`.
    """
    runs = [calibration] if isinstance(calibration, str | os.PathLike | Recording) else list(calibration)
    _check_options(bool(runs) or like is not None, target_error, most_sequences, pause)
    if output is not None:
        check_output(output, force=force)
    options = RunOptions.read(parameters, overrides, None, plugins, layout, group_states)
    words = build_language(language, corpus) if language is not None or corpus else None
    with opened(runs[0] if like is None else like) as run:
        # Reading the calibration runs gives the same warnings again.
        with collect_warnings() if runs and like is None else nullcontext():
            given = resolve_settings(run, replace(options, chain=["AlignmentFilter"], plugins=())).parameters
        paradigm = read_paradigm(given)
        if paradigm is None or not paradigm.is_speller:
            raise ConfigurationError(
                f"{run.name}: has no TargetDefinitions, and the decoder steers P3Speller. Give a run of "
                "P3Speller, or add its parameters with --prm."
            )
        if others := [
            name for name in named_filters(given)[0] if name.lower() not in map(str.lower, _REPLACED)
        ]:
            warn(f"{run.name}: its chain runs {listing(others)}. The decoder runs without that.")
        if problem := unsteerable(run, options.layout, paradigm):
            warn(problem)
        rules = Rules(fastest_pace(run, given, pause), target_error, most_sequences, quiet, adapt)
        labels, source, header = training_names(run, given), source_properties(run, given), run.parameters
    CellPrior(paradigm.menus, words)  # warns of a language that the cells cannot write
    if channels is not None:
        names = channels.split(",") if isinstance(channels, str) else channels
        labels = tuple(labels[place] for place in channel_positions(names, labels))
        if len(labels) > MOST_CHANNELS:
            warn(f"With more than {MOST_CHANNELS} channels, the decoder may be too slow for a live session.")
    epochs = None
    if runs:
        with opened(runs[0]) as first:
            reading = as_decoder_reads(options, first)
        epochs = cut_epochs(runs, reading, text=text, channels=labels)
        for part in epochs.runs:
            warn_of_processing(part.name, part.recorded)
    if channels is None and len(labels) > MOST_CHANNELS:
        labels = best_channels(labels, epochs)
    epochs = epochs.pick(labels) if epochs else None
    paths = [pool] if isinstance(pool, str | os.PathLike) else list(pool or ())
    own = [path for each in (*runs, like) if (path := each.path if isinstance(each, Recording) else each)]
    pooled, described = read_pool(paths, labels, own, epochs) if paths else (None, "none")
    learnt = learn_letters(epochs) if epochs else []
    transmit, signal = transmit_list(labels, source)
    built = BuiltDecoder(
        DecoderModel(
            signal.channel_labels, together(learnt, len(labels), pooled), words.to_arrays() if words else {}
        ),
        decoder_parameters(rules, Parameters(header), given, [transmit]),
        {
            "Calibration": f"{counted(len(learnt), 'letter')} ({epochs.text})" if epochs else "none",
            "Pool": described,
            "Language": " and ".join(filter(None, [language, "the user's texts" * bool(corpus)])) or "none",
            "Channels": listing(labels, most=MOST_CHANNELS)
            + f" (of {source.channels})" * (len(labels) < source.channels),
            "Stops": rules.describe(),
            "Pause": rules.pace.describe_pause(),
            "Learns": "while the user spells" if adapt else "no more",
        },
        _held_out(epochs, learnt, pooled, rules) if epochs and len(learnt) + bool(pooled) > 1 else None,
        runs_live=not problem,
    )
    if output is not None:
        built.write(output, force=force)
    return built


def _check_options(has_run: bool, target_error: float, most_sequences: int, pause: float | None) -> None:
    if not has_run:
        raise ConfigurationError(
            "No run is given. Name the user's calibration runs, or any run of this set-up with --like."
        )
    if not 0 < target_error < 0.5:
        raise ConfigurationError(
            f"The target error is {100 * target_error:g}%. Give a share above 0% and below 50%, such as 5%."
        )
    if not 1 <= most_sequences <= 100:
        raise ConfigurationError(f"The most sequences are {most_sequences}. Give 1 to 100.")
    if pause is not None and not 0 <= pause < math.inf:
        raise ConfigurationError(f"The pause is {pause:g} s. Give 0 or more seconds, such as 4.")


def best_channels(labels: tuple[str, ...], epochs: Epochs | None) -> tuple[str, ...]:
    """The usual sites of a P300, and then the channels with the plainest response, or else some of all."""
    if epochs is None:
        merit = 1.0 * np.isin(np.arange(len(labels)), np.linspace(0, len(labels) - 1, MOST_CHANNELS).round())
    else:
        step = max(epochs.length // 16, 1)
        data = np.nan_to_num(
            epochs.derive("coarse", lambda data: data[..., ::step] - data.mean(axis=2)[..., None])
        )
        difference = data[epochs.labels > 0].mean(axis=0) - data[epochs.labels == 0].mean(axis=0)
        merit = (difference**2).mean(axis=1) / np.maximum(data.var(axis=0).mean(axis=1), 1e-30)
    ranked = sorted(
        range(len(labels)), key=lambda place: (labels[place].lower() not in _SITES, -merit[place])
    )
    return tuple(labels[place] for place in sorted(ranked[:MOST_CHANNELS]))


def _held_out(epochs: Epochs, learnt: list[Knowledge], pool: Pool | None, rules: Rules) -> Spelling:
    decisions: list[Decision] = []
    for place in np.unique(np.linspace(0, len(learnt) - 1, _MOST_TRIED).round().astype(int)).tolist():
        knowledge = together(learnt[:place] + learnt[place + 1 :], len(epochs.channels), pool)
        letter = epochs.of_letters(epochs.letter_ids[place : place + 1])
        decisions += spell(knowledge, letter, replace(rules, adapts=False, is_quiet=False)).decisions
    tried = Spelling(tuple(decisions))
    if tried.judged > 2 and 2 * tried.correct <= tried.judged:
        warn(
            f"Only {tried.correct} of {tried.judged} calibration letters come out right, so expect many "
            "errors. Check the electrodes, and calibrate again."
        )
    return tried
