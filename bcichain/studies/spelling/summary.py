"""A spelling study's findings in words and tables, for the console and for the report."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bcichain.errors import listing
from bcichain.studies.result import Row, as_text
from bcichain.studies.spelling.comparisons import Comparison, choice_accuracies
from bcichain.studies.spelling.grid import SWITCHES, Candidate
from bcichain.studies.spelling.plan import Plan
from bcichain.studies.spelling.protocols import PROTOCOLS
from bcichain.studies.spelling.results import Advice, Results
from bcichain.studies.spelling.scoring import MEASURES
from bcichain.studies.spelling.statistics import Finding
from bcichain.text import counted
from bcichain.training.methods import METHODS

_SHOWN_CANDIDATES = 12


def marked(candidate: Candidate) -> str:
    return candidate.label + " [offline only]" * candidate.offline_only


def headline(results: Results) -> str:
    """The recommendation in one sentence."""
    usable = [advice for advice in results.advice if advice.usable]
    if not usable:
        return "No usable response: the test flashes cannot tell the chosen method from chance"
    best = marked(results.general_best)
    if len(results.rivals) == 1:
        return f"The only candidate to choose from: {best}"
    if len(results.subjects) == 1:
        return f"Recommended: {best}, with {counted(usable[0].sequences, 'sequence')}"
    if all(advice.usable and advice.candidate is results.general_best for advice in results.advice):
        return f"Recommended for every subject: {best}"
    return f"Recommended where one choice must serve everyone: {best}"


def reasons(results: Results) -> list[str]:
    """What the recommendation rests on, and what limits it."""
    plan, lines = results.plan, []
    if len(results.rivals) > 1:
        lines.append(
            f"Chosen among {len(results.rivals)} candidates by {MEASURES[plan.choose_by]}, cross-validated "
            "inside the training data. The choice never saw the test data."
        )
    own_best, general_best = results.choices[results.protocol]
    if any(own_best[name].by_fold != choice.by_fold for name, choice in general_best.items()):
        own, general = (float(values.mean()) for values in choice_accuracies(results))
        lines.append(
            f"Each subject's own best gets {own:.1%} of letters right, and the general best {general:.1%}, "
            f"as a mean over 1 to {counted(results.sequences, 'sequence')}."
        )
    if unusable := [advice.subject.name for advice in results.advice if not advice.usable]:
        lines.append(
            f"No usable response for {listing(unusable)}: check the electrodes and the stimulus timing, and "
            "record again, with more letters."
        )
    for caveat in dict.fromkeys(one.caveat for one in results.advice if one.usable and one.caveat):
        names = listing(advice.subject.name for advice in results.advice if advice.caveat == caveat)
        lines.append(f"{caveat.capitalize()} for {names}: expect errors, and test on more letters first.")
    if absent := [subject.name for subject in plan.subjects if subject not in results.subjects]:
        lines.append(f"Nothing could be trained for {listing(absent)}, so this says nothing about them.")
    if lacking := len(plan.candidates) - len(results.complete):
        lines.append(f"{counted(lacking, 'candidate')} could not be trained for everyone, and took no part.")
    if results.general_best.offline_only:
        lines.append("A zero-phase filter cannot run live, so these figures hold offline only.")
    elif any(candidate.offline_only for candidate in plan.candidates):
        lines.append("Candidates with a zero-phase filter cannot run live, and are never recommended.")
    return lines


def advice_row(advice: Advice) -> Row:
    """A subject's figures, at the number of sequences that is advised."""
    tested, k = advice.tested, advice.sequences - 1
    return {
        "Subject": advice.subject.name,
        "Use": marked(advice.candidate) if advice.usable else "-",
        "AUC": f"{tested.auc:.3f}",
        "Sequences": advice.sequences,
        "Expected": f"{advice.expected:.0%}",
        "Range": advice.outlook.range_text(),
        "Measured": f"{tested.accuracy[k]:.0%}",
        "Letters": f"{tested.letters[k]:.0f}",
        "s/letter": f"{tested.seconds_per_letter[k]:.1f}",
        "Note": advice.caveat,
    }


def ranked(results: Results, protocol: str | None = None) -> list[int]:
    """The complete candidates, best first by the measure of the tests, and then by AUC."""

    def merit(index: int) -> list[float]:
        tallies = [results.tested(subject, index, protocol) for subject in results.subjects]
        measures = (results.plan.test_on, "auc")
        return [-round(sum(t.measure(name, results.sequences) for t in tallies), 9) for name in measures]

    return sorted(results.complete, key=merit)


def candidate_rows(results: Results, protocol: str) -> list[Row]:
    """A row for each candidate, with the means of its test results over the subjects."""
    count, subjects = results.sequences, results.subjects

    def row(index: int) -> Row:
        tallies = [results.tested(subject, index, protocol) for subject in subjects]
        means = {name: np.mean([tally.measure(name, count) for tally in tallies]) for name in MEASURES}
        accuracy = np.mean([tally.accuracy[:count] for tally in tallies], axis=0)
        return {
            "Candidate": marked(results.plan.candidates[index]),
            "AUC": f"{means['auc']:.3f}",
            **{f"{k} seq.": f"{accuracy[k - 1]:.0%}" for k in (1, min(5, count), count)},
            "Mean": f"{means['accuracy']:.1%}",
            "Bits/min": f"{means['bit-rate']:.1f}",
            "Symbols/min": f"{means['symbol-rate']:.2f}",
            "Training": f"{np.mean([results.training_seconds(s, index, protocol) for s in subjects]):.3f} s",
        }

    return [row(index) for index in ranked(results, protocol)]


def shown_p(p: float) -> str:
    return "–" if np.isnan(p) else "<0.001" if p < 0.001 else f"{p:.3f}"


def overall(comparison: Comparison) -> str:
    """The tests of all of a factor's levels at once, or nothing."""
    return "; ".join(_stated(finding) for finding in comparison.findings if not finding.first)


def _stated(finding: Finding) -> str:
    if np.isnan(finding.p):
        return f"{finding.test} is undefined, as all subjects differ by the same amounts"
    symbol, degrees = "F" if finding.test == "ANOVA" else "χ²", ", ".join(map(str, finding.degrees))
    p = "< 0.001" if finding.p < 0.001 else f"= {finding.p:.3f}"
    return f"{finding.test} {symbol}({degrees}) = {finding.statistic:.2f}, p {p}"


def summary(results: Results, comparisons: Sequence[Comparison]) -> str:
    """What `bcichain study` prints."""
    lines = [headline(results), *reasons(results), "", as_text([*map(advice_row, results.advice)])]
    for protocol in results.plan.protocols:
        rows, subjects = candidate_rows(results, protocol), counted(len(results.subjects), "subject")
        lines += [
            "",
            f"{protocol}: {PROTOCOLS[protocol]}. Means of {subjects}.",
            as_text(rows[:_SHOWN_CANDIDATES]),
        ]
        if len(rows) > _SHOWN_CANDIDATES:
            lines.append(f"and {len(rows) - _SHOWN_CANDIDATES} more")
    if tested := [f"{c.factor}: {overall(c)}" for c in comparisons if overall(c)]:
        lines += ["", f"Tests of the {MEASURES[results.plan.test_on]}", *tested]
    return "\n".join(lines)


def candidate_settings(plan: Plan) -> list[list[str]]:
    """For each candidate its label, method, features and options, with the defaults filled in."""
    rows = []
    for candidate in plan.candidates:
        features = candidate.features
        steps = [
            "{:g}-{:g} ms".format(*features.window_ms),
            f"decimation {features.decimation}" if features.decimation else f"rate {features.rate:g} Hz",
            f"channels {' '.join(candidate.signal.channels or ['all'])}",
            *(
                f"{key} {level.label}"
                for key, level in candidate.levels.items()
                if key in ("filters", "bandpass", "zero-phase", "average")
            ),
            *(name for name in SWITCHES if getattr(features, name)),
            *["demean if the offsets are large"] * (features.demean is None),
        ]
        options = METHODS[candidate.method].make(candidate.options, plan.seed).get_params(deep=False)
        shown = ", ".join(f"{name} {value}" for name, value in options.items() if name != "n_channels")
        rows.append([marked(candidate), METHODS[candidate.method].summary, ", ".join(steps), shown])
    return rows
