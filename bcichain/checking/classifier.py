"""What BCI2000 refuses in a `Classifier`, and what it reads otherwise than was meant."""

from __future__ import annotations

import numpy as np

from bcichain.checking.findings import Findings
from bcichain.errors import listing, quoted
from bcichain.filters import SignalProperties
from bcichain.filters.chain import declared_parameters
from bcichain.filters.stock.linear_classifier import ClassifierRows, LinearClassifier, read_classifier
from bcichain.parameters import Parameter, ParameterError, Parameters, units

_COLUMNS = ("channels", "elements", "outputs", "weights")


def check_classifier(
    parameters: Parameters, signal: SignalProperties, findings: Findings, *, has_length: bool
) -> bool:
    """Check each column alone, the elements only if the epoch `has_length`. Returns whether all resolve."""
    classifier = parameters["Classifier"]
    sound: dict[str, ClassifierRows] = {}
    for column, name in enumerate(_COLUMNS):
        if has_length or name != "elements":
            alone = tuple(cell if i % 4 == column else "1" for i, cell in enumerate(classifier.values))
            try:
                sound[name] = read_classifier(classifier.replace(values=alone), signal)
            except ParameterError as error:
                findings.error(f"LinearClassifier: {error.problem}", classifier)
    if "channels" in sound:
        _check_numbered_channels(classifier, signal, findings)
    if "elements" in sound:
        _check_elements(parameters, signal, int(sound["elements"].elements.max()) + 1, findings)
    if "weights" in sound and not sound["weights"].weights.any():
        findings.error(
            "Every weight of Classifier is 0, so no letter can be told from another. Retrain.", classifier
        )
    if len(sound) < len(_COLUMNS):
        return False
    rows = read_classifier(classifier, signal)
    is_default = classifier.values == declared_parameters(LinearClassifier)[0].values
    if signal.element_axis.symbol == "s" and not (signal.is_stream or is_default) and np.ptp(rows.outputs):
        findings.warning(
            "Classifier has several output channels, which the speller adds up. Give every row the output 1.",
            classifier,
        )
    places = np.unique(np.array(rows[:3]), axis=1, return_index=True)[1]
    if (repeated := np.setdiff1d(np.arange(len(rows.weights)), places)).size:
        findings.warning(
            f"Classifier row {repeated[0] + 1} weighs the same value as an earlier row, and BCI2000 adds "
            "both. Check that the weights were made for this rate, and were not pasted twice.",
            classifier,
        )
    return True


def _check_numbered_channels(classifier: Parameter, signal: SignalProperties, findings: Findings) -> None:
    """A name that is a number goes before a position."""
    numbers = [cell for cell in dict.fromkeys(classifier.texts[::4]) if cell.isdecimal()]
    labels = signal.channel_labels
    moved = [n for n in numbers if n in labels and signal.channel_index(n) != int(n[:9]) - 1]
    if (by_position := [n for n in numbers if n not in labels]) and moved:
        # P300Classifier transmits the channels that it weighs, and counts them from 1.
        is_counted = set(numbers) == {str(number + 1) for number in range(len(labels))}
        is_numbered = all(label.isdecimal() for label in labels) and list(labels) == sorted(labels, key=int)
        (findings.error if is_counted and is_numbered else findings.warning)(
            f"Classifier counts the transmitted channels, as in {quoted(by_position[0])}, but BCI2000 takes "
            f"{quoted(moved[0])} for the one labelled so, which is number {labels.index(moved[0]) + 1} of "
            f"{listing(labels)}.\nPut a letter in each name, or retrain with bcichain train.",
            classifier,
        )


def _check_elements(parameters: Parameters, signal: SignalProperties, last: int, findings: Findings) -> None:
    classifier = parameters["Classifier"]
    addresses = dict.fromkeys(classifier.texts[1::4])
    for address in addresses:
        index = signal.element_index(address) or 0
        if abs(index - round(index)) > 0.01:
            findings.warning(
                f"Classifier names the element {quoted(address)}, which lies between two. BCI2000 takes the "
                f"nearer one, element {int(index + 0.5) + 1}, and likewise in other rows.",
                classifier,
            )
            break
    length, rate = parameters.get("EpochLength"), parameters["SamplingRate"]
    is_fragment = (
        length is not None and classifier.file is not None and length.file == classifier.file != rate.file
    )
    counts_samples = all(units.plain_number(address) is not None for address in addresses)
    if is_fragment and counts_samples and len(addresses) > 20 and last <= 0.52 * signal.elements:
        findings.warning(
            f"the weights end at sample {last} of the epoch's {signal.elements}, and the file does not "
            f"state its rate. If they were made for a lower rate than {signal.sampling_rate:g} Hz, retrain.",
            classifier,
        )
