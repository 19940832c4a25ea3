"""A spelling study as its file describes it."""

from __future__ import annotations

from dataclasses import dataclass

from bcichain.studies.plan import BasePlan, Request, read_base
from bcichain.studies.spelling.decoders import Decoder, read_decoders
from bcichain.studies.spelling.grid import SETTINGS, Candidate, read_candidates
from bcichain.studies.spelling.protocols import PROTOCOLS
from bcichain.studies.spelling.scoring import MEASURES
from bcichain.studies.spelling.statistics import TESTS
from bcichain.studies.spelling.subjects import READING, Subject, read_subjects
from bcichain.studies.values import Node

_DEFAULTS = {
    "protocol": "first-session",
    "combinations": "false",
    "choose-by": "auc",
    "inner-folds": "5",
    "tests": " ".join(TESTS),
    "test-on": "accuracy",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan(BasePlan):
    """The settings of the file, read but not yet held against the recordings. See docs/studies.md."""

    subjects: tuple[Subject, ...]
    protocols: tuple[str, ...]
    candidates: tuple[Candidate, ...]
    decoders: tuple[Decoder, ...]
    combinations: bool
    choose_by: str
    inner_folds: int
    tests: tuple[str, ...]
    test_on: str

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
    base, given = read_base(root, [*list(_DEFAULTS)[1:], "decoders", *SETTINGS, *READING], request)
    setting = root.defaults(_DEFAULTS) | given
    plan = Plan(
        **vars(base),
        protocols=_choices(setting["protocol"], tuple(PROTOCOLS)),
        candidates=read_candidates(given, root),
        combinations=setting["combinations"].flag(),
        choose_by=setting["choose-by"].choice(MEASURES),
        inner_folds=setting["inner-folds"].integer(least=2),
        tests=()
        if (tests := setting["tests"]).is_nothing or not tests.value
        else _choices(tests, tuple(TESTS)),
        test_on=setting["test-on"].choice(MEASURES),
        subjects=read_subjects(given["subjects"], given, base.folder),
        decoders=read_decoders(given, list(given["subjects"].pairs())),
    )
    if plan.write_prm and (first := plan.candidates[plan.eligible[0]]).offline_only:
        raise first.blame("zero-phase").error(
            "A zero-phase filter needs the future of the signal, so it cannot run live and gives no .prm. "
            "Use bandpass, which is causal, or do without write-prm."
        )
    _warn_of_idle_settings(plan, given)
    return plan


def _warn_of_idle_settings(plan: Plan, given: dict[str, Node]) -> None:
    for name in ("choose-by",) if plan.decoders else ("choose-by", "inner-folds"):
        if name in given and len(plan.eligible) == 1:
            given[name].warn(f"{name} has no effect, since there is only one candidate to choose from.")
    if "tests" in given and plan.tests and len(plan.subjects) == 1:
        given["tests"].warn("tests has no effect, since they need two subjects or more.")
    if plan.decoders and "leave-one-letter-out" in plan.protocols:
        given["protocol"].warn(
            "leave-one-letter-out gives a decoder each letter alone, as if it began a text. Its language and "
            "its adaptation then cannot show what they do live. Use another protocol to judge those."
        )
    named = [*(c.signal.channels for c in plan.candidates), *(d["channels"] for d in plan.decoders)]
    for subject in plan.subjects:
        if subject.channels and all(named):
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
