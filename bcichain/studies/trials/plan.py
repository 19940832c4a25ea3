"""Read a trial study's file and its trials, and check all of it before any work starts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bcichain import limits
from bcichain.errors import BcichainError, listing
from bcichain.exchange.opening import open_run
from bcichain.files import StrPath
from bcichain.sensorimotor.comparison import check_split
from bcichain.sensorimotor.competition import read_competition_trials
from bcichain.sensorimotor.trials import Trials, cut_trials, join_trials
from bcichain.studies.paths import LATER_PART, data_folder, find_file, find_files, whole_runs
from bcichain.studies.trials.features import Variant, read_variants
from bcichain.studies.values import Node
from bcichain.training.estimators.wang import candidates, repeated_folds
from bcichain.training.estimators.wang_families import FAMILIES

Methods = Mapping[str, Mapping[str, Any]]
"""Classifiers by name, each with the settings that the file fixes."""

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


@dataclass(frozen=True, eq=False)
class Plan:
    """A trial study that is ready to run."""

    file: str
    title: str
    subjects: tuple[Subject, ...]
    pipelines: tuple[Pipeline, ...]
    rounds: int
    folds: int
    seed: int


def read_plan(root: Node, *, data: StrPath | None = None, seed: int | None = None) -> Plan:
    """Read the study. `data` and `seed` take the place of the file's."""
    known = [
        "title",
        "data",
        "subjects",
        "trials",
        "protocol",
        "methods",
        "pipelines",
        "rounds",
        "folds",
        "seed",
    ]
    top = root.fields(known, required=["subjects", "pipelines"])
    tested = (
        "protocol" not in top or top["protocol"].choice(["first-session", "training-only"]) == "first-session"
    )
    rounds = top["rounds"].integer(least=1, most=limits.SEARCH_ROUNDS) if "rounds" in top else 12
    folds = top["folds"].integer(least=2, most=100) if "folds" in top else 4
    own_seed = top["seed"].integer(least=0, most=2**32 - 1) if "seed" in top else 0
    methods = _methods(top["methods"]) if "methods" in top else {name: {} for name in FAMILIES}
    marks = _marks(top["trials"]) if "trials" in top else {}
    folder = data_folder(top.get("data"), root, data)
    subjects = {}
    for name, node in top["subjects"].pairs("s1: {sessions: [first.dat, second.dat]}").items():
        with node.blamed():
            subject = subjects[name] = _subject(name, node, folder, marks, tested)
            repeated_folds(subject.train.labels, 1, folds, 0)
            if subject.test is not None:
                check_split(subject.train, subject.test)
    pipelines = tuple(
        _pipeline(name, node, subjects, methods)
        for name, node in top["pipelines"].pairs("mu: {features: {band-power: ...}}").items()
    )
    for name, node in top["subjects"].pairs().items():
        if not any(subjects[name] in pipeline.subjects for pipeline in pipelines):
            raise node.error(f"No pipeline takes the subject {name}. Add it to one, or remove it.")
    if "trials" in top and not any(node.has("sessions") for node in top["subjects"].pairs().values()):
        top["trials"].warn("trials has no effect: it is for .dat files, and competition files come cut.")
    if "methods" in top and all(node.has("methods") for node in top["pipelines"].pairs().values()):
        top["methods"].warn("These methods have no effect, since every pipeline lists its own.")
    title = top["title"].text() if "title" in top else Path(root.file).stem
    return Plan(
        root.file,
        title,
        tuple(subjects.values()),
        pipelines,
        rounds,
        folds,
        own_seed if seed is None else seed,
    )


def _marks(node: Node) -> dict[str, Any]:
    """The options of `cut_trials`."""
    given = node.fields(["label", "during", "start", "stop"])
    return {
        key: value.number(unit="s") if key in ("start", "stop") else value.text()
        for key, value in given.items()
        if not value.is_nothing
    }


def _subject(name: str, node: Node, folder: Path, marks: Mapping[str, Any], tested: bool) -> Subject:
    given = node.fields(["sessions", "competition", "test_labels"])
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

    first, *later = (find_files(session, folder) for session in given["sessions"].items())
    held_out = [path for session in later for path in session]
    resolved = [path.resolve() for path in first + held_out]
    if twice := {path for path in resolved if resolved.count(path) > 1}:
        raise given["sessions"].error(f"{listing(sorted(twice))} is in two sessions. Name each run once.")
    whole = whole_runs(first + held_out)
    train, test = ([whole[path] for path in files if path in whole] for files in (first, held_out))
    for files, others in ((first, test), (held_out, train)):
        if strays := [path.name for path in files if any(path in parts for parts in others)]:
            given["sessions"].warn(f"{listing(strays)} is {LATER_PART} It is in no session of its own.")
    if not train:
        raise given["sessions"].error(f"The first session of {name} has no run of its own. Give it one.")
    if not tested:
        if test:
            given["sessions"].warn(
                f"With protocol: training-only, the later sessions of {name} have no effect. To "
                "cross-validate on their runs too, list all runs as one session."
            )
        return Subject(name, sum(train, ()), _pooled(train, marks), None)
    if not test:
        raise node.error(f"{name} has only one session. Add one to test on, {_NO_TEST}")
    return Subject(name, sum(train + test, ()), _pooled(train, marks), _pooled(test, marks))


def _pooled(runs: list[tuple[Path, ...]], marks: Mapping[str, Any]) -> Trials:
    trials = []
    for parts in runs:
        with open_run(parts) as recording:
            trials.append(cut_trials(recording, **marks))
    return join_trials(trials, [str(parts[0]) for parts in runs])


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
            extract = kind.learn(prepared, subject.train.labels)
            extract(prepared)
            if subject.test is not None:
                part = "test"
                extract(kind.prepare(subject.test))
        except BcichainError as error:
            raise node.error(f"The {part} trials of {subject.name}: {error}") from error
