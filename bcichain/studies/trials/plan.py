"""Read a trial study's file and its trials, and check all of it before any work starts."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from bcichain import limits
from bcichain.bci2000_io import Recording
from bcichain.errors import BcichainError, ConfigurationError, listing
from bcichain.exchange.opening import open_run
from bcichain.filters.registry import find_filter
from bcichain.playback.options import RunOptions
from bcichain.playback.settings import resolve_settings
from bcichain.playback.streaming import filtered_signal
from bcichain.sensorimotor.comparison import check_split
from bcichain.sensorimotor.competition import read_competition_trials
from bcichain.sensorimotor.trials import Trials, cut_trials, join_trials
from bcichain.studies.paths import find_file
from bcichain.studies.plan import BasePlan, Request, read_base, warn_of_idle
from bcichain.studies.sessions import Recorded, read_sessions
from bcichain.studies.trials.features import Variant, read_variants
from bcichain.studies.values import Node
from bcichain.training.estimators.wang import candidates, repeated_folds
from bcichain.training.estimators.wang_families import FAMILIES

Methods = Mapping[str, Mapping[str, Any]]
"""Classifiers by name, each with the settings that the file fixes."""

_DEFAULTS = {"protocol": "first-session", "rounds": "12", "folds": "4"}
_NO_TEST = "or set protocol: training-only to cross-validate the training trials alone."


@dataclass(frozen=True, eq=False)
class Subject:
    """One person's trials, and the files that they came from."""

    name: str
    files: tuple[Path, ...]
    train: Trials
    test: Trials | None


@dataclass(frozen=True, eq=False)
class Pipeline:
    """Features and classifiers to compare. `published` holds a method's accuracy for each variant."""

    name: str
    subjects: tuple[Subject, ...]
    variants: tuple[Variant, ...]
    methods: Methods
    published: Mapping[str, tuple[float, ...]]
    line: int


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan(BasePlan):
    """A trial study that is ready to run."""

    subjects: tuple[Subject, ...]
    pipelines: tuple[Pipeline, ...]
    rounds: int
    folds: int


def read_plan(root: Node, request: Request) -> Plan:
    """Read every setting, and cut every trial."""
    base, given = read_base(root, ("pipelines", "trials", "rounds", "folds", "filters", "set"), request)
    setting, entries = (
        root.defaults(_DEFAULTS) | given,
        given["subjects"].pairs("s1: [first.dat, second.dat]"),
    )
    tested = setting["protocol"].choice(["first-session", "training-only"]) == "first-session"
    rounds = setting["rounds"].integer(least=1, most=limits.SEARCH_ROUNDS)
    folds = setting["folds"].integer(least=2, most=100)
    methods = _methods(given["methods"]) if "methods" in given else {name: {} for name in FAMILIES}
    marks = _marks(given["trials"]) if "trials" in given else {}
    cut = partial(_pooled, marks, _options(given, request, base))
    subjects = {}
    for name, node in entries.items():
        with node.blamed():
            subject = subjects[name] = _subject(name, node, base.folder, cut, tested)
            repeated_folds(subject.train.labels, 1, folds, 0)
            if subject.test is not None:
                check_split(subject.train, subject.test)
    listed = given["pipelines"].pairs("mu: {features: {band-power: ...}}")
    pipelines = tuple(_pipeline(name, node, subjects, methods) for name, node in listed.items())
    for name, node in entries.items():
        if not any(subjects[name] in pipeline.subjects for pipeline in pipelines):
            raise node.error(f"No pipeline takes the subject {name}. Add it to one, or remove it.")
        for key in ("trials", "filters"):
            if key in given and node.has("competition"):
                given[key].warn(f"{key} has no effect on {name}: competition files come cut.")
    if "methods" in given and all(node.has("methods") for node in listed.values()):
        given["methods"].warn("These methods have no effect, since every pipeline lists its own.")
    return Plan(**vars(base), subjects=(*subjects.values(),), pipelines=pipelines, rounds=rounds, folds=folds)


def _options(given: Mapping[str, Node], request: Request, base: BasePlan) -> RunOptions:
    """The filters that each run goes through before it is cut, and their parameters."""
    plugins, chain = request.work.plugins, []
    if (node := given.get("filters")) and not node.is_nothing:
        with node.blamed():
            chain = [find_filter(name, plugins) for name in node.words()]
        if base.write_prm:
            raise node.error("A .prm of spatial filters would lack these filters. Do without write-prm.")
    elif "set" in given:
        given["set"].warn("set has no effect without filters.")
    warn_of_idle(plugins, {kind.__module__ for kind in chain})
    return RunOptions(overrides=given["set"].assignments() if "set" in given else None, chain=chain)


def _marks(node: Node) -> dict[str, Any]:
    """The options of `cut_trials`."""
    given = node.fields(["label", "during", "start", "stop"])
    return {
        key: value.number(unit="s") if key in ("start", "stop") else value.text()
        for key, value in given.items()
        if not value.is_nothing
    }


def _subject(
    name: str, node: Node, folder: Path, cut: Callable[[list[Recorded]], Trials], tested: bool
) -> Subject:
    given = node.fields(["sessions", "competition", "test_labels"]) if node.is_mapping else {"sessions": node}
    if ("sessions" in given) == ("competition" in given) or {"sessions", "test_labels"} <= given.keys():
        raise node.error(
            f"Give {name} either sessions of .dat files, or a competition file and its test_labels."
        )
    if "competition" in given:
        file = find_file(given["competition"], folder)
        labels = [find_file(given["test_labels"], folder)] if "test_labels" in given else []
        train, test = read_competition_trials(file, test_labels=labels[0] if labels else None)
        if tested and test is None:
            raise node.error(f"{file} has no test labels that can be trusted. Add test_labels, {_NO_TEST}")
        return Subject(name, (file, *labels), train, test if tested else None)
    runs = read_sessions(given["sessions"], folder)[1]
    first, later = [run for run in runs if not run.session], [run for run in runs if run.session]
    for run in runs:
        if run.text:
            run.node.warn("text has no effect: a trial's class comes from a state.")
    if tested and not later:
        raise node.error(f"{name} has only one session. Add one to test on, {_NO_TEST}")
    if later and not tested:
        given["sessions"].warn(
            f"With protocol: training-only, the later sessions of {name} have no effect. To "
            "cross-validate on their runs too, list all runs as one session."
        )
    files = tuple(part for run in (runs if tested else first) for part in run.parts)
    return Subject(name, files, cut(first), cut(later) if tested else None)


def _pooled(marks: Mapping[str, Any], options: RunOptions, runs: list[Recorded]) -> Trials:
    trials = []
    for run in runs:
        with open_run(run.parts) as stored:
            recording = _filtered(stored, options) if options.chain else stored
            trials.append(cut_trials(recording, **marks, source=stored.name))
    return join_trials(trials, [str(run.path) for run in runs])


def _filtered(recording: Recording, options: RunOptions) -> Recording:
    settings = resolve_settings(recording, options)
    signal, found = filtered_signal(recording, settings.parameters, settings.chain)
    if found.elements != settings.chain.properties[0].elements:
        raise ConfigurationError(
            f"{recording.name}: trials cannot be cut after {listing(settings.chain.names)}, which changes "
            "the number of samples. Set Downsample to 0, or leave the filter out."
        )
    states = {name: values[: signal.shape[1]] for name, values in recording.states.items()}
    return Recording(signal, recording.sampling_rate, states=states, channel_names=found.channel_labels)


def _methods(node: Node) -> Methods:
    """A list of names, any of which may carry settings, as in `knn: {k: 11}`."""
    methods: dict[str, dict[str, Any]] = {}
    for item in node.items():
        entries = item.fields(list(FAMILIES)) if item.is_mapping else {item.choice(FAMILIES): None}
        for name, options in entries.items():
            if name in methods:
                raise item.error(
                    f"{name} is listed twice. To compare its settings, give each its own pipeline."
                )
            methods[name] = {}
            if options is not None and not options.is_nothing:
                for key, value in options.fields(list(FAMILIES[name].settings)).items():
                    methods[name][key] = value.plain()
                    with value.blamed():
                        candidates(name, methods[name], 1)
    return methods


def _pipeline(name: str, node: Node, everyone: Mapping[str, Subject], methods: Methods) -> Pipeline:
    given = node.fields(["features", "methods", "subjects", "published"], required=["features"])
    variants = read_variants(given["features"])
    if "methods" in given:
        methods = _methods(given["methods"])
    names = list(everyone)
    if "subjects" in given:
        typed = ((item.text(), item) for item in given["subjects"].items())
        names = [text if text in everyone else item.choice(everyone) for text, item in typed]
    subjects = tuple(everyone[one] for one in dict.fromkeys(names))
    for subject in subjects:
        _rehearse(given["features"], subject, variants)
    published = {}
    if "published" in given:
        if len(subjects) > 1:
            raise given["published"].error("Published figures belong to one subject. Name it under subjects.")
        for method, figures in given["published"].fields(list(methods)).items():
            published[method] = tuple(
                item.number(least=0, most=100, unit="%") / 100 for item in figures.items()
            )
            if len(published[method]) != len(variants):
                raise figures.error(f"Give {method} {len(variants)} percentages, one for each variant.")
    return Pipeline(name, subjects, tuple(variants), methods, published, node.line)


def _rehearse(node: Node, subject: Subject, variants: list[Variant]) -> None:
    """Make every feature once, so that a window or a channel that does not exist is found now."""
    for kind in dict.fromkeys(kind for variant in variants for kind in variant.features):
        part = "training"
        try:
            prepared = kind.prepare(subject.train)
            extract = kind.fit(prepared, subject.train.labels)
            extract(prepared)
            if subject.test is not None:
                part = "test"
                extract(kind.prepare(subject.test))
        except BcichainError as error:
            raise node.error(f"The {part} trials of {subject.name}: {error}") from error
