"""The work of a study's decoders: each spells the test letters of one subject's folds, as it would live."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np

from bcichain.arrays import Floats
from bcichain.decoding.attempt import Rules
from bcichain.decoding.knowledge import Pool
from bcichain.decoding.language import build_language, from_arrays
from bcichain.decoding.pace import Pace
from bcichain.decoding.pool import pool_of
from bcichain.errors import BcichainError, collect_warnings, listing
from bcichain.exchange.opening import opened
from bcichain.selector.paradigm import read_paradigm
from bcichain.studies.spelling.decoders import Decoder
from bcichain.studies.spelling.plan import Plan
from bcichain.studies.spelling.protocols import outer_folds
from bcichain.studies.spelling.subjects import Signal, Subject
from bcichain.studies.values import Level
from bcichain.studies.work import Group, Plugins, fingerprint
from bcichain.training.data.epochs import Epochs
from bcichain.training.decoder.building import MOST_CHANNELS, best_channels
from bcichain.training.decoder.letters import learn_letters, spell, together
from bcichain.training.decoder.others import as_decoder_reads, channel_key
from bcichain.training.decoder.settings import fastest_pace

_SECONDS_A_RUN = 0.3  # of work: enough to tell whether workers will pay
_OTHER_PACE = 0.05


@dataclass(frozen=True, eq=False)
class _User:
    """A subject whose runs are read as a decoder reads them. `signals` holds a digest of each run."""

    subject: Subject
    length_ms: float
    channels: tuple[str, ...] | None
    labels: tuple[str, ...] = ()
    signals: tuple[str, ...] = ()
    paces: tuple[Pace, ...] = ()

    def load(self) -> Epochs:
        with collect_warnings():  # the check of the file has given them
            return self.subject.load(self.length_ms, Signal(self.channels), ())


def decoder_groups(plan: Plan) -> list[Group]:
    """Check the decoders against the recordings. A piece's key is (subject, decoder's label, protocol)."""
    groups, languages = [], dict[object, Mapping[str, Any]]()
    read: dict[object, list[_User]] = {}
    for decoder in plan.decoders:
        if decoder["channels"] not in read:
            read[decoder["channels"]] = [_user(plan, s, decoder.levels["channels"]) for s in plan.subjects]
        settings = {name: level.value for name, level in decoder.levels.items()}
        for user in (users := read[decoder["channels"]]):
            name, others = user.subject.name, _others(decoder, user, users) if decoder["pool"] else []
            if (key := (decoder["language"], decoder.corpora[name])) not in languages:
                languages[key] = _language(decoder, name)
            runs = [run for each in (user, *others) for run in each.subject.runs]
            groups.append(
                Group(
                    _Trial(user, others, settings, languages[key]),
                    {(name, decoder.label, protocol): protocol for protocol in plan.protocols},
                    _SECONDS_A_RUN * len(runs) * len(plan.protocols),
                    [part for run in runs for part in run.parts],
                )
            )
    return groups


def _user(plan: Plan, subject: Subject, channels: Level) -> _User:
    with subject.node.blamed(), collect_warnings(), opened(subject.runs[0].source()) as first:
        options = as_decoder_reads(subject.options, first)
    user, paces = _User(replace(subject, options=options), plan.length_ms, channels.value), []
    with (channels.node if channels.value else subject.node).blamed():
        epochs = user.load()
    for number, (recorded, run) in enumerate(zip(subject.runs, epochs.runs, strict=True)):
        if not (run.parameters and (paradigm := read_paradigm(run.parameters)) and paradigm.is_speller):
            raise recorded.node.error(
                f"{run.name}: has no TargetDefinitions, and a decoder steers P3Speller. Add the speller's "
                "parameters with prm, or do without decoders."
            )
        with recorded.node.blamed(), collect_warnings(), opened(recorded.source()) as recording:
            paces.append(fastest_pace(recording, run.parameters, run.pause_seconds))
        own = epochs.of_runs([number])
        flashes = np.median(np.unique([own.letters, own.sequences], axis=1, return_counts=True)[1])
        stated = paces[-1].seconds(int(flashes), 0, 0, selects=False)
        if abs(stated - run.sequence_seconds) > _OTHER_PACE * stated:
            recorded.node.warn(
                f"{run.name}: a sequence took {run.sequence_seconds:.3g} s, but {stated:.3g} s by its "
                "parameters. Decoders are timed by the parameters and fixed sequences as recorded, so their "
                "rates cannot be compared. Correct StimulusDuration and the ISI with set."
            )
    signals = tuple(
        fingerprint(np.ascontiguousarray(epochs.signal[:, r.start : r.stop])) for r in epochs.runs
    )
    return replace(user, labels=epochs.channels, signals=signals, paces=tuple(paces))


def _language(decoder: Decoder, subject: str) -> Mapping[str, Any]:
    language, corpus = decoder["language"], decoder.corpora[subject]
    if language is None and not corpus:
        return {}
    try:
        return build_language(language, corpus).to_arrays()
    except BcichainError as error:
        is_corpus = language is None or str(error).startswith(tuple(map(str, corpus)))
        node = decoder.corpus if is_corpus else decoder.levels["language"].node
        raise node.error(
            str(error).replace("--corpus", "corpus").replace("--language", "language")
        ) from error


def _others(decoder: Decoder, user: _User, users: Sequence[_User]) -> list[_User]:
    node, name = decoder.levels["pool"].node, user.subject.name
    if not (others := [other for other in users if other is not user]):
        raise node.error("The pool is the other subjects, and there are none. Add some, or do without pool.")
    paths = {run.path.resolve() for run in user.subject.runs}
    for other in others:
        for run, signal in zip(other.subject.runs, other.signals, strict=True):
            if signal in user.signals or run.path.resolve() in paths:
                raise node.error(
                    f"{name} has the same run as {other.subject.name} ({run.path.name}), so the pool would "
                    "give away its labels. Give each run to one subject, or do without pool."
                )
    keys = set(map(channel_key, user.labels))
    if not (sharing := [other for other in others if keys & set(map(channel_key, other.labels))]):
        raise node.error(
            f"The pool shares no channel with {name}, who has {listing(user.labels)}. Channels are matched "
            "by name. Name them with set: {ChannelNames: [...]}, or do without pool."
        )
    if any(
        channel_key(label).isdecimal() and channel_key(label) in keys
        for other in sharing
        for label in other.labels
    ):
        node.warn("The pool matches channels without names by number. Check that all wore one montage.")
    return sharing


@dataclass(frozen=True, eq=False)
class _Trial:
    """All that a result depends on. `language` is the model itself, so it changes with the corpus."""

    user: _User
    others: Sequence[_User]
    settings: Mapping[str, Any]
    language: Mapping[str, Any]

    def __call__(self, _: Plugins) -> Callable[[str], Floats]:
        return self._spell

    def _spell(self, protocol: str) -> Floats:
        """The sums of `Tally.spelled` over the folds. Each fold starts with a new decoder."""
        epochs, language, given = self.user.load(), from_arrays(self.language), self.settings
        pool, sums = cache(partial(self._pool, protocol)), np.zeros(4)
        for fold in outer_folds(protocol, self.user.subject, epochs):
            train, labels = epochs.take(fold.train) if given["calibrate"] else None, epochs.channels
            if given["channels"] is None and len(labels) > MOST_CHANNELS:
                labels = best_channels(labels, train)
            learnt = learn_letters(train.pick(labels)) if train else []
            knowledge = together(learnt, len(labels), pool(labels))
            test = epochs.take(fold.test).pick(labels)
            runs = test.run_indices[np.unique(test.letters, return_index=True)[1]]
            pace = self.user.paces[runs[0]]
            rules = Rules(pace, given["target-error"], given["most-sequences"], adapts=given["adapt"])
            for run, made in zip(runs, spell(knowledge, test, rules, language).decisions, strict=True):
                assert made.reasoning is not None
                seconds = made.reasoning.seconds + self._slower(test, run, pace, made.sequences)
                sums += 1, made.target == made.intended, made.sequences, seconds
        return sums

    def _slower(self, test: Epochs, run: int, pace: Pace, sequences: int) -> float:
        """The seconds that a letter takes more at its own run's pace than at the fold's first run's."""
        own = test.of_runs([run])
        flashes = round(np.sum(own.sequences < sequences) / len(own.letter_ids))
        return self.user.paces[run].seconds(flashes, 0, 0) - pace.seconds(flashes, 0, 0)

    def _pool(self, protocol: str, labels: tuple[str, ...]) -> Pool | None:
        """From the runs that the protocol trains on for the others. A channel that one lacks is 0."""
        runs = []
        for other in self.others:
            epochs = other.load()
            signal = np.zeros((len(labels), epochs.signal.shape[1]))
            rows = dict(zip(map(channel_key, epochs.channels), epochs.signal, strict=True))
            for place, label in enumerate(labels):
                signal[place] = rows.get(channel_key(label), 0)
            matched = replace(epochs, signal=signal, channels=labels)
            trained = np.any([fold.train for fold in outer_folds(protocol, other.subject, epochs)], axis=0)
            for run in np.unique(epochs.run_indices[trained]):
                runs.append(together(learn_letters(matched.of_runs([run])), len(labels)))
        return pool_of(runs) if runs else None
