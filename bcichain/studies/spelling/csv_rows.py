"""The rows of a spelling study's CSV files."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from bcichain.studies.result import Row
from bcichain.studies.spelling.comparisons import GENERAL, OWN, Comparison
from bcichain.studies.spelling.contest import RATE, Contest
from bcichain.studies.spelling.results import Results
from bcichain.studies.spelling.scoring import Tally
from bcichain.studies.spelling.statistics import Finding

_FOLD_MEASURES = ("sequences", "accuracy", "letters", "auc")
_TEST_COLUMNS = (
    *("factor", "measure", "sequences", "test", "first", "second", "difference", "statistic"),
    *("df1", "df2", "p", "subjects"),
)


def tables(
    results: Results,
    comparisons: Sequence[Comparison],
    choices: Mapping[int, Finding],
    contests: Sequence[Contest],
) -> dict[str, tuple[Sequence[str], list[Row]]]:
    """The columns and the rows of each file."""
    makers = {"results.csv": result_rows, "folds.csv": _fold_rows, "choices.csv": _choice_rows}
    filled = {name: list(make(results)) for name, make in makers.items()}
    if contests:
        filled["decoders.csv"] = [row for contest in contests for row in contest.rows]
    tests = _TEST_COLUMNS, list(_finding_rows(results, comparisons, choices, contests))
    return {**{name: (list(rows[0]), rows) for name, rows in filled.items()}, "tests.csv": tests}


def result_rows(results: Results) -> Iterator[Row]:
    """One for each protocol, subject, candidate and number of sequences."""
    for protocol, rounds in results.rounds.items():
        for subject in results.subjects:
            outline = results.outlines[subject.name]
            for index in rounds[subject.name]:
                candidate = results.plan.candidates[index]
                facts = {
                    "training_time_seconds": round(results.training_seconds(subject, index, protocol), 4),
                    "decimation": candidate.features.bin_width(outline.epochs.sampling_rate),
                    "channels": len(outline.channels[candidate.signal.channels]),
                    "offline_only": "yes" if candidate.offline_only else "no",
                }
                for row in _by_sequences(results.tested(subject, index, protocol)):
                    yield _names(results, subject.name, index, protocol) | row | facts


def _fold_rows(results: Results) -> Iterator[Row]:
    """One for each protocol, subject, fold and candidate, with all the sequences."""
    for protocol, rounds in results.rounds.items():
        for subject in results.subjects:
            own, general = (choices[subject.name].by_fold for choices in results.choices[protocol])
            for number, fold in enumerate(results.folds(subject, protocol)):
                for index, by_fold in rounds[subject.name].items():
                    last, inner = list(_by_sequences(by_fold[number].tested))[-1], by_fold[number].inner
                    yield _names(results, subject.name, index, protocol) | {
                        "trained_on": fold.trained_on,
                        "tested_on": fold.tested_on,
                        **{name: last[name] for name in _FOLD_MEASURES},
                        "inner_auc": inner and _rounded(inner.auc),
                        "inner_measure": inner and _rounded(inner.measure(results.plan.choose_by)),
                        "own_best": "yes" if own[number] == index else "no",
                        "general_best": "yes" if general[number] == index else "no",
                    }


def _choice_rows(results: Results) -> Iterator[Row]:
    """One for each protocol, subject, way of choosing and number of sequences."""
    for protocol, ways in results.choices.items():
        for subject in results.subjects:
            for way, choices in zip((OWN, GENERAL), ways, strict=True):
                choice = choices[subject.name]
                for row in _by_sequences(choice.tested):
                    names = _names(results, subject.name, choice.candidate, protocol)
                    yield {"subject": subject.name, "choice": way} | names | row


def _finding_rows(
    results: Results,
    comparisons: Sequence[Comparison],
    choices: Mapping[int, Finding],
    contests: Sequence[Contest],
) -> Iterator[Row]:
    """One for each statistical test."""
    found = [(c.factor, results.plan.test_on, None, finding) for c in comparisons for finding in c.findings]
    found += [
        (c.comparison.factor, RATE, None, finding) for c in contests for finding in c.comparison.findings
    ]
    found_by_count = [("choice", "accuracy", count, finding) for count, finding in choices.items()]
    for factor, measure, sequences, finding in (*found, *found_by_count):
        yield {
            "factor": factor,
            "measure": measure,
            "sequences": sequences,
            "test": finding.test,
            "first": finding.first,
            "second": finding.second,
            "difference": _rounded(finding.difference),
            "statistic": _rounded(finding.statistic),
            **dict(zip(("df1", "df2"), finding.degrees, strict=False)),
            "p": float(f"{finding.p:.6g}"),
            "subjects": len(results.subjects),
        }


def _names(results: Results, subject: str, index: int, protocol: str) -> Row:
    candidate = results.plan.candidates[index]
    return {
        "subject": subject,
        "method": candidate.name,
        "settings": candidate.settings,
        "protocol": protocol,
    }


def _by_sequences(tally: Tally) -> Iterator[Row]:
    columns = {
        "seconds_per_letter": tally.seconds_per_letter,
        "bit_rate": tally.bit_rate,
        "written_symbol_rate": tally.symbol_rate,
        "error_distance": tally.error_distance,
        "errors_in_line": tally.errors_in_line,
    }
    for k, accuracy in enumerate(tally.accuracy):
        row = {"sequences": k + 1, "accuracy": _rounded(accuracy), "letters": int(tally.letters[k])}
        yield row | {"auc": _rounded(tally.auc)} | {name: _rounded(own[k]) for name, own in columns.items()}


def _rounded(value: float) -> float:
    return round(float(value), 6)
