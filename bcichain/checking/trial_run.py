"""What only the signal shows: dead channels, gaps, offsets, and whether the weights spell."""

from __future__ import annotations

import numpy as np

from bcichain.bci2000_io import Recording
from bcichain.checking.findings import Findings
from bcichain.checking.layout import check_flashes
from bcichain.conversion.from_parameters import source_weights
from bcichain.errors import BcichainError, collect_warnings, listing, quoted
from bcichain.filters.epoch_scores import Reports
from bcichain.filters.registry import P300_CHAIN, SOURCE_CHAIN
from bcichain.filters.stock.transmission import transmitted_channels
from bcichain.parameters import Parameters
from bcichain.playback.decoded import DecodedRuns, decoder_in
from bcichain.playback.settings import Settings
from bcichain.playback.streaming import configure_for, find_onsets, run_chain, source_properties
from bcichain.selector.argmax import select
from bcichain.selector.cursor import CursorScorer
from bcichain.selector.layouts import Layout
from bcichain.selector.paradigm import SELECTOR_DEFAULTS, read_paradigm
from bcichain.selector.selection import Spelling

_OFFSET = 20
"""The scores' mean, in standard deviations, beyond which a drift of the offsets can outweigh a response."""


def check_signal(run: Recording, settings: Settings, findings: Findings) -> None:
    """Look at the channels that count towards the score."""
    source = source_properties(run, settings.parameters)
    try:
        with collect_warnings():
            if settings.chain.names == [*SOURCE_CHAIN, *P300_CHAIN]:
                used = np.flatnonzero(source_weights(settings.parameters, source).any(axis=1))
            else:
                wanted = settings.chain.defaults().layered(settings.parameters)["TransmitChList"]
                used = np.unique(transmitted_channels(wanted, source))
    except BcichainError:
        return  # reported with the chain
    if not (run.n_samples and len(used)):
        return
    gaps, low, high = np.zeros(len(used)), np.full(len(used), np.inf), np.full(len(used), -np.inf)
    for _, piece in run.pieces():
        raw = piece["raw"][:, used].astype(np.float64)
        finite = np.isfinite(raw)
        gaps += (~finite).sum(axis=0)
        low = np.minimum(low, raw.min(axis=0, where=finite, initial=np.inf))
        high = np.maximum(high, raw.max(axis=0, where=finite, initial=-np.inf))
    labels = np.array(source.channel_labels)[used]
    if gaps.any():
        (findings.error if gaps.max() > run.n_samples / 2 else findings.warning)(
            f"{run.name}: channel {listing(labels[gaps > 0])} holds NaN or infinity in up to "
            f"{gaps.max():.0f} of {run.n_samples} samples, and each spoils a selection. Check the "
            "amplifier, or retrain without it."
        )
    if (flat := low == high).any():
        (findings.error if flat.all() else findings.warning)(
            f"{run.name}: channel {listing(labels[flat])} is flat, and the classifier relies on it. "
            "Check the electrode, or retrain without it."
        )


def check_replay(run: Recording, settings: Settings, layout: Layout, findings: Findings) -> None:
    """Replay the run, and compare what is selected with what the user was asked to spell."""
    if decoder_in(settings.chain):
        _check_decoded(run, settings, layout, findings)
        return
    pace = _recorded_pace(run, settings.parameters) if "P3TemporalFilter" in settings.chain.names else {}
    configure_for(run, settings.parameters.layered(pace), settings.chain)
    scorer = CursorScorer(settings.chain, run.states)
    reports = run_chain(run, settings.chain, sinks=[scorer])
    if (cursor := scorer.result()) is not None:
        findings.facts["Replay"] = f"{cursor.correct} of {cursor.judged} trials right"
        findings.right = cursor.correct, cursor.judged
        if cursor.judged > 3 and 2 * cursor.correct <= cursor.judged:
            findings.does_badly = "steer badly"
            findings.warning(
                f"{run.name}: {_only(cursor.correct)} of its {cursor.judged} trials come out right, as "
                "guessing would. Train on this user and montage, or let the Normalizer adapt."
            )
    if not any(state.name == "StimulusCodeRes" for state in settings.chain.declared_states()):
        return
    parameters = settings.chain.parameters
    if (
        not len(reports.scores)
        and run.states["StimulusCode"].any()
        and not len(find_onsets(run, parameters)[0])
    ):
        findings.error(
            f"OnsetExpression holds at none of the flashes of {run.name}, so no epoch is cut and nothing "
            "selected. Correct it.",
            parameters["OnsetExpression"],
        )
        return
    _check_scores(run, reports, findings)
    if (paradigm := read_paradigm(parameters)) is None or _is_other_matrix(run, parameters, findings):
        return
    spelling = select(run, _with_own_text(run, parameters), reports, layout)
    if not spelling.decisions:
        return
    if layout.states:
        menu = spelling.decisions[0].menu
        flashed = layout.flashed(run, *find_onsets(run, parameters), paradigm, menu)
        check_flashes(flashed, menu, f"{run.name}: in {listing(layout.states, most=3)}", findings)
    _judge(run, spelling, parameters, findings, ", from all the run's flashes" * bool(pace))


def _check_decoded(run: Recording, settings: Settings, layout: Layout, findings: Findings) -> None:
    if not _is_other_matrix(run, settings.parameters, findings):
        configure_for(run, _with_own_text(run, settings.parameters), settings.chain)
        spelling = DecodedRuns().replay(run, settings.chain, layout)[1]
        if spelling.decisions:
            _judge(run, spelling, Parameters(), findings, f", at {spelling.pace()}" * bool(spelling.targets))


def _is_other_matrix(run: Recording, parameters: Parameters, findings: Findings) -> bool:
    paradigms = filter(None, (read_paradigm(parameters), read_paradigm(run.parameters)))
    if is_other := len({tuple((menu.rows, menu.columns) for menu in each.menus) for each in paradigms}) > 1:
        findings.facts["Replay"] = "not judged, since the run showed another matrix"
    return is_other


def _with_own_text(run: Recording, parameters: Parameters) -> Parameters:
    """The text for the next session says nothing about what was attended in this run."""
    texts = [run.parameters[name] for name in ("TextToSpell", "TextResult") if name in run.parameters]
    return parameters.layered({"TextToSpell": "", "TextResult": ""}, texts)


def _judge(run: Recording, spelling: Spelling, parameters: Parameters, findings: Findings, note: str) -> None:
    right = f", {spelling.correct} of {spelling.judged} right" * bool(spelling.judged)
    findings.facts["Replay"] = quoted(spelling.text) + right + note
    findings.right = spelling.correct, spelling.judged
    if (
        not spelling.targets
        and (minimum := parameters.get("MinimumEvidence")) is not None
        and minimum.number()
    ):
        findings.does_badly = "select nothing"
        findings.warning(
            f"no trial of {run.name} reaches MinimumEvidence, so nothing is selected. Lower it, or retrain "
            "with --target-error.",
            minimum,
        )
    elif 2 * spelling.correct < spelling.judged:
        findings.does_badly = "spell badly"
        findings.warning(
            f"{run.name}: {_only(spelling.correct)} of its {spelling.judged} selections come out right. The "
            "run shows no response, or the weights were made for another person, montage or rate. "
            "Calibrate again."
        )


def _only(count: int) -> str:
    return f"only {count}" if count else "none"


def _recorded_pace(run: Recording, parameters: Parameters) -> dict[str, int]:
    """A replay cannot change the flashes. If the next session has others, every recorded one counts."""
    names = [n for n in ("NumberOfSequences", "Sequence", "SequenceType") if n in run.parameters]
    is_same = all(run.parameters[name].values == parameters[name].values for name in names)
    if is_same or "NumberOfSequences" not in names:
        return {}
    known = SELECTOR_DEFAULTS.layered({"EpochsToAverage": 1}, parameters)
    shown = max(run.parameters["NumberOfSequences"].integer(), 1)
    is_stopping = known["AccumulateEvidence"].number() and known["SequenceType"].value == "2"
    if is_stopping and known["NumberOfSequences"].number() <= shown:
        return {}  # the selector stops each trial early
    average = min(known["EpochsToAverage"].integer(), shown)
    return {"NumberOfSequences": shown, "EpochsToAverage": average, "SingleEpochMode": 1}


def _check_scores(run: Recording, reports: Reports, findings: Findings) -> None:
    scores = reports.scores[np.isfinite(reports.scores)]
    if len(scores) < 2:
        return
    if scores.min() == scores.max():
        findings.error(
            f"{run.name}: every flash scores {scores[0]:g}, so no letter can be told from another. Check "
            "SourceChGain, the spatial filter and the weights."
        )
    elif abs(scores.mean()) > _OFFSET * scores.std():
        findings.warning(
            f"{run.name}: the scores lie around {scores.mean():.3g} and vary by only {scores.std():.2g}: the "
            "signal has a large DC offset, whose drift can decide the selections. Retrain on this amplifier, "
            "or high-pass it."
        )
