"""A spelling study as its file describes it."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from bcichain.files import read_text
from bcichain.studies.paths import data_folder
from bcichain.studies.run import LARGEST_SEED, Request
from bcichain.studies.spelling.grid import SETTINGS, Candidate, read_candidates
from bcichain.studies.spelling.protocols import PROTOCOLS
from bcichain.studies.spelling.scoring import MEASURES
from bcichain.studies.spelling.statistics import TESTS
from bcichain.studies.spelling.subjects import READING, Subject, read_subjects
from bcichain.studies.values import Node

_KEYS = (
    *("subjects", "protocol", "methods", "title", "data", "seed", "combinations", "choose-by"),
    *("inner-folds", "tests", "test-on", "write-prm", *SETTINGS, *READING),
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """The settings of the file, read but not yet held against the recordings. See docs/studies.md."""

    file: str
    text: str
    title: str
    subjects: tuple[Subject, ...]
    protocols: tuple[str, ...]
    candidates: tuple[Candidate, ...]
    combinations: bool
    choose_by: str
    inner_folds: int
    tests: tuple[str, ...]
    test_on: str
    seed: int
    write_prm: bool

    @property
    def length_ms(self) -> float:
        """The longest window. All candidates get epochs this long, so that all see the same flashes."""
        return max(candidate.features.window_ms[1] for candidate in self.candidates)

    @property
    def eligible(self) -> list[int]:
        """The candidates that may be recommended: those that can run live, if there are any."""
        live = [index for index, candidate in enumerate(self.candidates) if not candidate.offline_only]
        return live or list(range(len(self.candidates)))


def read_plan(root: Node, request: Request) -> Plan:
    """Read every setting, and find every file."""
    given = root.fields(_KEYS, required=("subjects",))

    def setting(name: str, default: str) -> Node:
        return given.get(name, Node(root.file, root.line, name, default))

    tests, seed = setting("tests", " ".join(TESTS)), setting("seed", "0").integer(least=0, most=LARGEST_SEED)
    plan = Plan(
        file=root.file,
        text=read_text(root.file),
        title=setting("title", Path(root.file).stem).text(),
        protocols=_choices(setting("protocol", "first-session"), tuple(PROTOCOLS)),
        candidates=read_candidates(given, root),
        combinations=setting("combinations", "false").flag(),
        choose_by=setting("choose-by", "auc").choice(MEASURES),
        inner_folds=setting("inner-folds", "5").integer(least=2),
        tests=() if tests.is_nothing or tests.value == [] else _choices(tests, tuple(TESTS)),
        test_on=setting("test-on", "accuracy").choice(MEASURES),
        seed=seed if request.seed is None else request.seed,
        write_prm=setting("write-prm", "false").flag() or request.write_prm,
        subjects=read_subjects(given["subjects"], given, data_folder(given.get("data"), root, request.data)),
    )
    if plan.write_prm and (first := plan.candidates[plan.eligible[0]]).offline_only:
        raise first.blame("zero-phase").error(
            "A zero-phase filter needs the future of the signal, so it cannot run live and gives no .prm. "
            "Use bandpass, which is causal, or do without write-prm."
        )
    _warn_of_idle_settings(plan, given)
    return plan


def _warn_of_idle_settings(plan: Plan, given: dict[str, Node]) -> None:
    for name in ("choose-by", "inner-folds"):
        if name in given and len(plan.eligible) == 1:
            given[name].warn(f"{name} has no effect, since there is only one candidate to choose from.")
    if "tests" in given and plan.tests and len(plan.subjects) == 1:
        given["tests"].warn("tests has no effect, since they need two subjects or more.")
    for subject in plan.subjects:
        if subject.channels and all(candidate.channels for candidate in plan.candidates):
            subject.node.warn(
                f"The channels of {subject.name} have no effect. They say what `all` means, and every "
                "candidate names its own."
            )


def _choices(node: Node, known: tuple[str, ...]) -> tuple[str, ...]:
    """One name or several. Spaces part only whole names, since they may also stand for hyphens."""
    if node.is_list:
        return tuple(dict.fromkeys(item.choice(known) for item in node.items()))
    words = node.words()
    if "," not in node.text() and not all(word.lower() in known for word in words):
        words = [node.text()]
    return tuple(dict.fromkeys(Node(node.file, node.line, node.name, word).choice(known) for word in words))
