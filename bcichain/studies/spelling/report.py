"""A spelling study's report.html: the recommendation first, then the evidence."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from bcichain.errors import listing
from bcichain.reports.page import Report, Tone
from bcichain.reports.pictures import COLOURS
from bcichain.studies.page import add_settings
from bcichain.studies.result import tabulated
from bcichain.studies.spelling import summary as wording
from bcichain.studies.spelling.comparisons import GENERAL, OWN, Comparison, choice_accuracies
from bcichain.studies.spelling.contest import METHOD, Contest
from bcichain.studies.spelling.figures import curve_figure, factor_figure
from bcichain.studies.spelling.protocols import PROTOCOLS
from bcichain.studies.spelling.results import Advice, Results
from bcichain.studies.spelling.scoring import MEASURES
from bcichain.studies.spelling.statistics import ALPHA, ENOUGH_SUBJECTS, Finding
from bcichain.studies.spelling.summary import marked, shown_p
from bcichain.studies.spelling.winners import Winner
from bcichain.text import counted

_REACH = 5  # cells round the target that the map of errors shows
_OPEN_ROWS = 15


def build_report(
    results: Results,
    comparisons: Sequence[Comparison],
    choices: Mapping[int, Finding],
    contests: Sequence[Contest],
    winners: Sequence[Winner],
    notes: Sequence[str],
    failures: Sequence[str],
) -> Report:
    """The whole page. `winners` follows `Results.advice`."""
    plan = results.plan
    report = Report(
        plan.title,
        f"{counted(len(results.subjects), 'subject')}, {counted(len(plan.candidates), 'candidate')}; "
        f"{PROTOCOLS[results.protocol]}",
    )
    _recommendation(
        report, results, winners, [each.verdict() for each in contests[:1]], has_failures=bool(failures)
    )
    report.notes(failures, tone="bad")
    if notes:
        with report.details(counted(len(notes), "warning")):
            report.notes(notes)
    for contest in contests:
        _decoders(report, contest)
    _accuracy(report, results)
    report.section("Subjects", "Accuracy, responses, weights and errors of each subject.")
    for number, (advice, winner) in enumerate(zip(results.advice, winners, strict=True)):
        with report.details(f"{advice.subject.name}: {marked(advice.candidate)}", expanded=number == 0):
            _subject(report, results, advice, winner)
    _errors(report, results)
    _tests(report, results, comparisons, choices)
    _settings(report, results)
    return report


def _recommendation(
    report: Report,
    results: Results,
    winners: Sequence[Winner],
    decoders: Sequence[str],
    *,
    has_failures: bool,
) -> None:
    usable = [advice.usable for advice in results.advice]
    has_caveats = any(advice.caveat for advice in results.advice)
    is_plain = not (has_caveats or has_failures or results.general_best.offline_only)
    tone: Tone = "good" if is_plain else "warning" if any(usable) else "bad"
    report.verdict(wording.headline(results), *wording.reasons(results), *decoders, tone=tone)
    rows = [
        wording.advice_row(a) | {"Parameters": w.name} for a, w in zip(results.advice, winners, strict=True)
    ]
    tones: dict[int, Tone] = {
        row: "warning" if advice.usable else "bad"
        for row, advice in enumerate(results.advice)
        if advice.caveat
    }
    report.table(
        *tabulated(rows),
        tones=tones,
        caption="Each subject's own best, at the number of sequences with the most written symbols a minute. "
        "Expected accuracy rests on all test flashes, measured accuracy on the test letters.",
    )
    report.notes(f"{w.name}: {need}" for w in winners for need in w.needs)


def _decoders(report: Report, contest: Contest) -> None:
    comparison = contest.comparison
    report.section(comparison.factor.replace("decoder", "Decoders"), METHOD)
    tones: dict[int, Tone] = {
        row: "good" if finding.difference > 0 else "bad"
        for row, finding in enumerate(comparison.findings, 1)
        if finding.significant
    }
    report.table(*tabulated(contest.mean_rows()), tones=tones, caption=contest.caption())
    figure = factor_figure(comparison, "Net letters a minute", is_share=False)
    report.figure(figure, "Subjects in grey, the mean in blue.")
    report.table(*tabulated(contest.subject_rows()))


def _accuracy(report: Report, results: Results) -> None:
    count, plan = results.sequences, results.plan
    how = "every combination of so many sequences" if plan.combinations else "each letter's first sequences"
    subjects = counted(len(results.subjects), "subject")
    report.section("Accuracy", f"Test results, from {how}. Means of {subjects}.")
    for protocol in plan.protocols:
        if len(plan.protocols) > 1:
            report.heading(f"{protocol}: {PROTOCOLS[protocol]}")
        shown, which = _shown(results, protocol)
        tallies = {
            marked(plan.candidates[index]): [results.tested(s, index, protocol) for s in results.subjects]
            for index in shown
        }
        accuracy = {name: np.mean([t.accuracy[:count] for t in own], axis=0) for name, own in tallies.items()}
        rate = {name: np.mean([t.symbol_rate[:count] for t in own], axis=0) for name, own in tallies.items()}
        report.figure(curve_figure(accuracy, "Letters right"), f"Accuracy{which}, by number of sequences.")
        report.figure(
            curve_figure(rate, "Symbols a minute", is_share=False),
            "Written symbol rate, with pauses and the correction of errors.",
        )
        headings, rows = tabulated(wording.candidate_rows(results, protocol))
        report.table(
            headings,
            rows[:_OPEN_ROWS],
            caption="Mean is the accuracy over all numbers of sequences, rates are at each subject's peak, "
            "and training is the time of one fit. The top row rests on test data, so it is optimistic.",
        )
        if len(rows) > _OPEN_ROWS:
            with report.details(f"The other {len(rows) - _OPEN_ROWS}"):
                report.table(headings, rows[_OPEN_ROWS:])


def _shown(results: Results, protocol: str | None = None) -> tuple[list[int], str]:
    """As many candidates as there are colours, in the order of the file, and words for which they are."""
    order, candidates = wording.ranked(results, protocol), results.plan.candidates
    if len(order) <= len(COLOURS):
        return sorted(order), ""
    best = {candidates[index].name: index for index in reversed(order)}
    if 1 < len(best) <= len(COLOURS):
        return sorted(best.values()), " of each method with its best settings"
    return sorted(order[: len(COLOURS)]), f" of the best {len(COLOURS)} candidates"


def _subject(report: Report, results: Results, advice: Advice, winner: Winner) -> None:
    subject, candidates = advice.subject, results.plan.candidates
    shown, which = _shown(results)
    curves = {marked(candidates[index]): results.tested(subject, index).accuracy for index in shown}
    if which:  # the recommendation may be none of those shown
        curves = {OWN: advice.tested.accuracy} | curves
    report.figure(curve_figure(curves, "Letters right"), "Accuracy by number of sequences.")

    runs = results.outlines[subject.name].epochs.runs
    matrices: dict[tuple[tuple[str, ...], int], tuple[list[float], list[float]]] = {}
    for (run, attended, chosen), count in advice.tested.picks.items():
        symbols, columns = runs[run].symbols, runs[run].columns
        wrong, tried = matrices.setdefault((symbols, columns), ([0.0] * len(symbols), [0.0] * len(symbols)))
        wrong[attended] += count * (chosen != attended)
        tried[attended] += count
    for (symbols, columns), (wrong, tried) in matrices.items():
        report.matrix(
            symbols,
            columns or math.ceil(math.sqrt(len(symbols))),
            [round(count) for count in wrong],
            trials=[round(count) for count in tried],
            caption="Misses of each target out of its selections, over all numbers of sequences.",
        )
    weights = f" Weights of {advice.candidate.label} are trained on them." * bool(winner.signals.weights)
    report.text(f"The responses are those of all this subject's runs.{weights}")
    report.notes(winner.signals.notes())
    winner.signals.add_figures(report, is_brief=True)

    choice = results.choices[results.protocol][0][subject.name]
    if len(choice.rounds) > 1:
        folds = zip(results.folds(subject), choice.by_fold, choice.rounds, strict=True)
        report.table(
            ["Trained on", "Tested on", "Chosen there", "AUC", "Right with all sequences"],
            [
                [fold.trained_on, fold.tested_on, candidates[index].label, f"{each.tested.auc:.3f}",
                 f"{each.tested.accuracy[-1]:.0%}"]
                for fold, index, each in folds
            ],
        )  # fmt: skip


def _errors(report: Report, results: Results) -> None:
    offsets, chance = Counter[tuple[int, int]](), np.zeros(2)
    for advice in results.advice:
        for (index, attended, chosen), count in advice.tested.picks.items():
            run = results.outlines[advice.subject.name].epochs.runs[index]
            if chosen not in (attended, -1) and run.columns:
                rows, columns = (p - p[attended] for p in np.divmod(np.arange(len(run.symbols)), run.columns))
                offsets[int(rows[chosen]), int(columns[chosen])] += count
                random = np.hypot(rows, columns).sum(), (rows * columns == 0).sum() - 1
                chance += count * np.array(random) / (len(rows) - 1)
    report.section("Errors", "Where the wrong selections of the subjects' own best land, over all sequences.")
    if not (errors := sum(offsets.values())):
        report.text("No selection landed on a wrong cell of a matrix.")
        return
    distance = sum(count * math.hypot(*offset) for offset, count in offsets.items()) / errors
    in_line = sum(count for (row, column), count in offsets.items() if not row * column) / errors
    report.tiles(
        [
            ("Distance from the target", f"{distance:.1f} cells", f"{chance[0] / errors:.1f} by chance"),
            ("In its row or column", f"{in_line:.0%}", f"{chance[1] / errors:.0%} by chance"),
            ("Wrong selections", f"{errors:.0f}"),
        ]
    )
    down, across = (min(max(abs(offset[axis]) for offset in offsets), _REACH) for axis in (0, 1))
    cells = [round(offsets[r, c]) for r in range(-down, down + 1) for c in range(-across, across + 1)]
    report.matrix(
        [""] * len(cells),
        2 * across + 1,
        cells,
        centre=len(cells) // 2,
        caption=f"Wrong selections up to {_REACH} cells from the target, which is the outlined cell.",
    )


def _tests(
    report: Report, results: Results, comparisons: Sequence[Comparison], choices: Mapping[int, Finding]
) -> None:
    plan, subjects = results.plan, len(results.subjects)
    if not comparisons:
        return
    measure, is_share = MEASURES[plan.test_on], plan.test_on == "accuracy"
    report.section(
        "Tests",
        f"Each subject counts once, with their {measure} averaged over whatever else varies. The p values "
        f"of pairs allow for the number of pairs; rows with one below {ALPHA} are coloured.",
    )
    if plan.tests and subjects < ENOUGH_SUBJECTS:
        verdict = "There are no tests." if subjects < 2 else "Read the p values as hints."
        report.notes([f"Too few subjects: {subjects}, where tests need {ENOUGH_SUBJECTS}. {verdict}"])
    for comparison in comparisons:
        figure = factor_figure(comparison, measure[0].upper() + measure[1:], is_share=is_share)
        tests = f"{text}." if (text := wording.overall(comparison)) else ""
        report.figure(figure, f"By {comparison.factor}: subjects in grey, the mean in blue. {tests}")
    if min(len(results.rivals), subjects) > 1:
        own, general = choice_accuracies(results)
        figure = curve_figure({OWN: own.mean(axis=0), GENERAL: general.mean(axis=0)}, "Letters right")
        report.figure(figure, "Each subject's own best against the general best.")
    for comparison in comparisons:
        _pairs(report, comparison, is_share=is_share)
    if choices:
        with report.details(f"Own against general best: {_differing(list(choices.values()))}"):
            report.table(
                ["Sequences", "Difference", "Mann-Whitney U", "p (Bonferroni)"],
                [[k, f"{f.difference:+.1%}", f"{f.statistic:g}", shown_p(f.p)] for k, f in choices.items()],
                tones={row: "good" for row, finding in enumerate(choices.values()) if finding.significant},
            )


def _pairs(report: Report, comparison: Comparison, *, is_share: bool) -> None:
    pairs: dict[tuple[str, str], list[Finding]] = {}
    for finding in comparison.findings:
        if finding.first:
            pairs.setdefault((finding.first, finding.second), []).append(finding)
    if not pairs:
        return
    tests = [f"{f.test} p{' (Bonferroni)' * (f.test != 'Tukey')}" for f in next(iter(pairs.values()))]
    surest = [min(found, key=lambda finding: not finding.significant) for found in pairs.values()]
    style = "+.1%" if is_share else "+.3f"
    with report.details(f"Pairs by {comparison.factor}: {_differing(surest)}", expanded=len(pairs) <= 10):
        report.table(
            ["First", "Second", "Difference", *tests],
            [
                [*pair, f"{own[0].difference:{style}}", *(shown_p(f.p) for f in own)]
                for pair, own in pairs.items()
            ],
            tones={row: "good" for row, finding in enumerate(surest) if finding.significant},
        )


def _differing(findings: Sequence[Finding]) -> str:
    return f"{sum(finding.significant for finding in findings)} of {len(findings)} differ"


def _settings(report: Report, results: Results) -> None:
    plan = results.plan
    choice = f"by {MEASURES[plan.choose_by]}, in up to {plan.inner_folds} inner folds"
    add_settings(report, plan, {"Protocol": listing(plan.protocols), "Choice": choice})
    rows = []
    for subject in results.subjects:
        epochs = results.outlines[subject.name].epochs
        files = listing(run.path.name for run in subject.runs)
        rate, letters = f"{epochs.sampling_rate:g}", len(epochs.letter_ids)
        rows.append([subject.name, len(subject.sessions), letters, len(epochs.channels), rate, files])
    report.table(["Subject", "Sessions", "Letters", "Channels", "Hz", "Runs"], rows)
    with report.details("Each candidate's features and options, with the defaults filled in"):
        report.table(["Candidate", "Method", "Features", "Options"], wording.candidate_settings(plan))
