"""Decoders against a fixed number of sequences: each subject's figures, their means, and the paired tests."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bcichain.arrays import Floats
from bcichain.studies.result import Row, as_text
from bcichain.studies.spelling.comparisons import Comparison
from bcichain.studies.spelling.decoders import FIXED
from bcichain.studies.spelling.results import Results
from bcichain.studies.spelling.statistics import wilcoxon
from bcichain.studies.spelling.summary import shown_p
from bcichain.text import counted

RATE = "net_letters_per_minute"
METHOD = (
    "Fixed sequences are each subject's own best candidate, with the number of sequences that was chosen on "
    "training data. Net letters allow a backspace and a second try for each error."
)
_SHOWN = {
    "accuracy": ("Right", ".1%"),
    "sequences_per_letter": ("Sequences", ".1f"),
    "seconds_per_letter": ("s/letter", ".1f"),
    RATE: ("Net letters/min", ".2f"),
}


@dataclass(frozen=True, eq=False)
class Contest:
    """One protocol's results. `decoded` holds sums like `Tally.spelled`, by subject and decoder's label."""

    results: Results
    protocol: str
    decoded: Mapping[tuple[str, str], Floats]

    @cached_property
    def rows(self) -> list[Row]:
        """The rows of decoders.csv."""
        return list(self._rows())

    def _rows(self) -> Iterator[Row]:
        for subject in self.results.subjects:
            sums = {FIXED: self.results.fixed(subject, self.protocol)}
            sums |= {label: own for (name, label), own in self.decoded.items() if name == subject.name}
            for label, (letters, *totals) in sums.items():
                right, sequences, seconds = (float(total / letters) for total in totals)
                figures = right, sequences, seconds, max(2 * right - 1, 0) * 60 / seconds
                names = {"subject": subject.name, "protocol": self.protocol, "decoder": label}
                rounded = {name: round(value, 6) for name, value in zip(_SHOWN, figures, strict=True)}
                yield names | {"letters": int(letters)} | rounded

    @cached_property
    def _complete(self) -> dict[str, list[Row]]:
        """The rows of what has a result for every subject. Fixed sequences come first."""
        labels = dict.fromkeys(row["decoder"] for row in self.rows)
        own = {label: [row for row in self.rows if row["decoder"] == label] for label in labels}
        return {label: rows for label, rows in own.items() if len(rows) == len(self.results.subjects)}

    @cached_property
    def comparison(self) -> Comparison:
        """Each decoder's net letters a minute against those of fixed sequences."""
        labels, plan = list(self._complete), self.results.plan
        values = np.array([[row[RATE] for row in rows] for rows in self._complete.values()]).T
        findings = [
            wilcoxon(values[:, place], values[:, 0], labels[place], FIXED, len(labels) - 1)
            for place in range(1, len(labels))
            if plan.tests and len(values) > 1
        ]
        factor = "decoder" + f" ({self.protocol})" * (len(plan.protocols) > 1)
        return Comparison(factor, labels, values, findings)

    def subject_rows(self) -> list[Row]:
        return [
            {"Subject": row["subject"], "Decoder": row["decoder"], "Letters": row["letters"]} | _shown([row])
            for row in self.rows
        ]

    def mean_rows(self) -> list[Row]:
        gains = self.comparison.values - self.comparison.values[:, :1]
        tested = {finding.first: shown_p(finding.p) for finding in self.comparison.findings}
        return [
            {"Decoder": label}
            | _shown(rows)
            | {
                "Gain": f"{gain.mean():+.2f}" * (label != FIXED),
                "Faster for": f"{(gain > 0).sum()} of {len(gain)}" * (label != FIXED),
                "Wilcoxon p": tested.get(label, ""),
            }
            for (label, rows), gain in zip(self._complete.items(), gains.T, strict=True)
        ]

    def caption(self) -> str:
        """What `mean_rows` holds."""
        text = (
            f"Means of {counted(len(self.results.subjects), 'subject')}. The gain is in net letters a minute."
        )
        return text + " The p values allow for the number of decoders." * (len(self.comparison.findings) > 1)

    def verdict(self) -> str:
        """Which was fastest, and how sure that is."""
        labels, rates = self.comparison.levels, self.comparison.values.mean(axis=0)
        if len(labels) == 1:
            return "No decoder has a result for every subject."
        if not (best := int(rates.argmax())):
            return f"No decoder beat fixed sequences, which gave {rates[0]:.2f} net letters a minute."
        is_sure = any(each.significant for each in self.comparison.findings if each.first == labels[best])
        return (
            f"The fastest decoder on the test letters is {labels[best]}: {rates[best]:.2f} net letters a "
            f"minute, against {rates[0]:.2f} with fixed sequences. "
            + ("The gain is significant." if is_sure else "The gain may be chance.")
        )

    def summary(self) -> str:
        """What `bcichain study` prints."""
        head = f"Decoders against fixed sequences, {self.protocol}"
        tables = as_text(self.subject_rows()), as_text(self.mean_rows())
        return "\n".join([head, METHOD, "", tables[0], "", self.caption(), tables[1], "", self.verdict()])


def _shown(rows: list[Row]) -> Row:
    return {head: f"{np.mean([row[key] for row in rows]):{style}}" for key, (head, style) in _SHOWN.items()}
