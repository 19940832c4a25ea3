"""Draws a random session from a seed. It runs on noise, so a wrong channel or sample changes a selection."""

import math
import random
import string
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

from tests.live.harness import matrix, speller_matrix

NAMES = ["Fz", "Cz", "Pz", "Oz", "P3", "P4", "PO7", "PO8"]
CLOCKS = [(64, 1), (64, 2), (100, 1), (128, 2), (160, 3), (240, 4), (250, 4), (256, 4), (256, 3)]
FAST_CLOCKS = [(500, 5), (512, 8), (1000, 10), (1200, 12)]
"""Sampling rates and block sizes."""
NOISE = 200
"""Microvolts from peak to peak. The gains below make that at least 5000 steps of an integer file."""


@dataclass
class Scenario:
    application: str
    processing: str = "P3SignalProcessing"
    source: list = field(default_factory=list)
    """SignalGenerator's options."""
    parameters: dict = field(default_factory=dict)
    runs: list = field(default_factory=list)
    """For each run: whether Set Config comes first, when the Operator stops it, and its commands."""
    decision_delay: tuple = (0, 0)
    """The fewest and the most blocks from a trial's last flash to its decision."""
    may_hide_selections: bool = False
    """Whether a decision can fall in the block that ends its pause, where the states never show it."""


def draw(seed):
    dice = Dice(seed)
    scenario = Scenario("P3Speller" if dice.chance(0.7) else "StimulusPresentation")
    values = scenario.parameters
    is_split = dice.chance(0.1)
    rate, size = dice.choice(FAST_CLOCKS if is_split else CLOCKS + FAST_CLOCKS)
    values |= {"RandomSeed": seed + 1, "SamplingRate": f"{rate}Hz", "SampleBlockSize": size}
    if is_split:
        values["FileSplittingCondition"] = f"{dice.randint(52, 90)}kB"
    labels = spatial_filter(dice, values, transmission(dice, values, channels(dice, scenario)))
    decisions(dice, values)
    flashes = (speller if scenario.application == "P3Speller" else presentation)(dice, values)
    epoch, trial = timing(dice, scenario, size / rate, flashes)
    classifier(dice, values, labels, max(1, int(epoch * size) - 1), rate)
    for number in range(dice.choice([1, 1, 1, 1, 2, 2, 3])):
        seconds = min(trial * dice.uniform(4, 12), 450) * size / rate
        has_pauses = dice.chance(0.15)
        times = sorted(dice.uniform(0, 0.85 * seconds) for _ in range(2 * dice.randint(1, 3) * has_pauses))
        commands = [(time, f"Set state PauseApplication {1 - i % 2}") for i, time in enumerate(times)]
        set_config = number == 0 or dice.chance(0.4)
        scenario.runs.append({"set_config": set_config, "seconds": seconds, "commands": commands})
    if dice.chance(0.15):
        scenario.processing = "bcichain"
    if dice.chance(0.2):
        oddities(dice, values)
    return scenario


class Dice(random.Random):
    def chance(self, probability):
        return self.random() < probability

    def some(self, items, fewest=1):
        return self.sample(list(items), self.randint(fewest, len(items)))

    def weight(self, scale=1.0):
        return float(f"{self.gauss(0, scale):.4g}")

    def address(self, labels, index):
        """A channel by its label, in any case, or by its position unless that is another channel's label."""
        if self.chance(0.5) and str(index + 1) not in labels:
            return str(index + 1)
        return self.choice([str, str, str.lower, str.upper])(labels[index])


def channels(dice, scenario):
    """Names, data format, gains, offsets and alignment. Returns the labels of the source's channels."""
    values, count = scenario.parameters, dice.randint(3, 8)
    names = dice.choice(
        [
            [],
            [],
            ["auto"],
            dice.sample(NAMES, count),
            dice.sample(NAMES, count),
            dice.sample(NAMES, dice.randint(1, count - 1)),
            [str(number) for number in dice.sample(range(1, count + 1), count)],
            [str(number) for number in dice.sample(range(1, 20), count)],
        ]
    )
    is_float = (signal_type := dice.choice([0, 1, 1, 2])) == 1
    kind = dice.choice(["same", "bare", "units", "mixed"])
    gains = [0.01] * count if kind == "same" else dice.choices([0.01, 0.02, 0.033, -0.02, 0.04], k=count)
    offsets = dice.choices([0, 0, 7, -120, 1000], k=count) if dice.chance(0.5) else [0] * count
    units = {"muV": 1, "mV": 1e-3, "V": 1e-6, "nV": 1e3}
    if kind == "mixed" and is_float and dice.chance(0.6):
        # Beside a unit, bare gains are volts. Samples are then tiny, and an offset would swamp their digits.
        offsets = [0] * count
    elif kind == "mixed":
        gains = [float(f"{gain * 1e-6:g}") for gain in gains]
    with_unit = {"units": range(count), "mixed": dice.sample(range(count), dice.randint(1, count - 1))}
    for channel in with_unit.get(kind, ()):
        unit = dice.choice(list(units))
        gains[channel] = (
            f"{dice.choice([0.01, 0.02, 0.04]) * units[unit]:.10f}".rstrip("0").rstrip(".") + unit
        )
    values |= {"SourceCh": count, "ChannelNames": names, "SignalType": signal_type}
    values |= {"NoiseAmplitude": f"{NOISE}muV", "SourceChGain": gains, "SourceChOffset": offsets}
    if dice.chance(0.1):
        scenario.source.append("--AutoConfig=0")
    elif is_float and dice.chance(0.15):
        values |= {"SourceChGain": ["auto"], "SourceChOffset": ["auto"]}
    if dice.chance(0.3):
        delays = [round(dice.random(), 2) for _ in range(count)]
        values |= {"AlignChannels": 1, "SourceChTimeOffset": dice.choice([[], delays])}
    names = [] if names == ["auto"] else names
    return names + [f"Ch{number + 1}" for number in range(len(names), count)]


def transmission(dice, values, labels):
    """Returns the labels of the transmitted channels."""
    picked = dice.some(range(len(labels)), 2)
    listed = ([dice.address(labels, index) for index in picked], [labels[index] for index in picked])
    forms = [(["*"], labels), listed, listed, listed]
    if not labels[0].isdigit():
        first = dice.randint(1, len(labels) - 1)
        last = dice.randint(first + 1, len(labels))
        forms.append(([f"{first}:{last}"], labels[first - 1 : last]))
        forms.append((["*", labels[0]], [*labels, labels[0]]))
        pattern = dice.choice(["Ch[246]", "Ch[123]", "Ch*", "P*", "?z"])
        if len(matches := [label for label in labels if fnmatchcase(label, pattern)]) > 1:
            forms.append(([pattern], matches))
    values["TransmitChList"], labels = dice.choice(forms)
    return labels


def spatial_filter(dice, values, labels):
    """Returns the labels of its outputs."""
    values["SpatialFilterType"] = kind = dice.randrange(4)
    inputs, count = range(len(labels)), dice.randint(1, 4)
    named = [f"Out{letter}" for letter in dice.sample("ABCDEF", count)]
    if kind == 1:
        rows = [[dice.weight(0.6) for _ in inputs] for _ in range(count)]
        has_names = dice.chance(0.5)
        values["SpatialFilter"] = matrix(rows, has_names and named, dice.chance(0.3) and labels)
        return named if has_names else [str(number + 1) for number in range(count)]
    if kind == 2:
        outputs = dice.choice([named, [str(number + 1) for number in range(count)]])
        rows = [
            [dice.address(labels, i), out, dice.weight(0.6)] for out in outputs for i in dice.some(inputs)
        ]
        values["SpatialFilter"] = dice.sample(rows, len(rows))
        return outputs
    if kind == 3 and dice.chance(0.6):
        picked = dice.some(inputs)
        values["SpatialFilterCAROutput"] = [dice.address(labels, index) for index in picked]
        return values["SpatialFilterCAROutput"]  # the outputs are labelled as they are addressed
    return labels


def classifier(dice, values, labels, samples, rate):
    """Weights that give an epoch a score of about 1."""
    count, rows = dice.randint(3, 10), []
    for _ in range(count):
        sample = dice.randrange(samples)
        element = f"{1000 * sample / rate:.4f}ms" if dice.chance(0.3) else sample + 1
        weight = dice.weight(math.sqrt(12 / count) / NOISE)
        rows.append([dice.address(labels, dice.randrange(len(labels))), element, 1, weight])
    values["Classifier"] = rows


def oddities(dice, values):
    """Settings that few labs use: a second output, a channel that is missing, and another onset."""
    if dice.chance(0.5):
        values["Classifier"] += [[*row[:2], 2, dice.weight(4 / NOISE)] for row in values["Classifier"][:2]]
    if values["SpatialFilterType"] == 2:
        values["SpatialFilter"] += [["T7", "Lost", 1]]
        values["SpatialFilterMissingChannels"] = 0
    if values["ISIMinDuration"] in (1, 2):
        values["OnsetExpression"] = "StimulusCode>0"


def decisions(dice, values):
    sequences = dice.choice([1, 1, 2, 2, 3])
    values |= {
        "NumberOfSequences": sequences,
        "EpochsToAverage": dice.choice([sequences, dice.randint(1, sequences)]),
        "SingleEpochMode": int(dice.chance(0.35)),
        "InterpretMode": dice.choices([0, 1, 2], [1, 14, 5])[0],
        "DisplayResults": int(dice.chance(0.85)),
        "AccumulateEvidence": int(dice.chance(0.3)),
        "MinimumEvidence": round(dice.uniform(0.1, 1.2), 2) if dice.chance(0.3) else 0,
    }


def speller(dice, values):
    """One matrix or several menus. No entry occurs twice, so the log tells the target. Returns the codes."""
    letters = dice.sample(string.ascii_letters + string.digits, 62)
    if values["InterpretMode"] == 2 or dice.chance(0.3):
        rows, columns = dice.choice([(2, 2), (2, 3), (3, 2), (3, 4), (1, 5), (4, 1), (2, 5), (6, 6), (5, 3)])
        entries = letters[: rows * columns]
        values |= speller_matrix(entries, rows, columns)
        values["TextToSpell"] = "".join(dice.choices(entries, k=dice.randint(3, 7)))
        return rows + columns
    shapes = dice.choices([(2, 2), (2, 2), (2, 3), (3, 2), (3, 3), (1, 4)], k=dice.choice([1, 1, 2, 3]))
    odds = {"<BS>": 0.6, "<DW>": 0.4, "<UNDO>": 0.5, "<SLEEP>": 0.25, "<PAUSE>": 0.25, "<END>": 0.1}
    odds |= {" ": 0.4, "to be ": 0.3, "<BS>+": 0.15}
    specials = [entry for entry, probability in odds.items() if dice.chance(probability)]
    dice.shuffle(specials)
    menus, used = [], set()
    for number, (rows, columns) in enumerate(shapes):
        others = [other + 1 for other in range(len(shapes)) if other != number]
        moves = [f"<{dice.choice(['GTO', 'GOTO'])} {other}>" for other in others]
        moves = dice.some([*moves, dice.choice(["<BK>", "<BACK>"])])[:2] if others else []
        entries = [letters.pop() + move if move in used or dice.chance(0.2) else move for move in moves]
        used.update(entries)
        while len(entries) < rows * columns:
            is_special = specials and len(entries) < rows * columns - 1 and dice.chance(0.6)
            entries.append((specials if is_special else letters).pop())
        menus.append(speller_matrix(dice.sample(entries, len(entries)), rows, columns)["TargetDefinitions"])
    values |= {
        "TargetDefinitions": [[menu] for menu in menus] if len(menus) > 1 else menus[0],
        "NumMatrixRows": [rows for rows, _ in shapes],
        "NumMatrixColumns": [columns for _, columns in shapes],
        "FirstActiveMenu": dice.randint(1, len(menus)),
        "TextResult": dice.choice(["", "", "we go"]),
    }
    return sum(shapes[0])


def presentation(dice, values):
    """Returns the flashes of a sequence."""
    count, kind = dice.randint(2, 6), dice.randrange(3)
    codes = range(1, count + 1)
    if kind == 0:
        sequence = dice.sample(codes, count) * dice.randint(1, 2) + dice.choices(
            codes, k=dice.choice([0, 0, 2])
        )
    else:
        sequence = dice.choice([[1] * count, [2] * count, dice.choices([1, 2, 3], k=count)])
    if kind < 2 and dice.chance(0.7):  # each sequence is a trial, and these are the run's trials
        values["NumberOfSequences"] = dice.randint(4, 9)
        values["SingleEpochMode"] = int(dice.chance(0.7))
    values |= {
        "SequenceType": kind,
        "Sequence": sequence,
        "ToBeCopied": dice.choices(codes, k=dice.randint(2, 6)),
    }
    values["Stimuli"] = {"caption": [f"S{code}" for code in codes], "icon": [""] * count, "av": [""] * count}
    return (
        count if kind == 2 else (len(sequence) if kind == 0 else sum(sequence)) / values["NumberOfSequences"]
    )


def timing(dice, scenario, block_seconds, flashes):
    """Durations that BCI2000 accepts, often only just. Returns an epoch's and about a trial's blocks."""

    def duration(blocks):
        """BCI2000 rounds down to whole blocks."""
        blocks += dice.choice([0, 0, 0.3, 0.8])
        milliseconds = f"{1000 * block_seconds * blocks:.6f}ms"
        is_exact = (block_seconds * 1024).is_integer() or blocks % 1
        return milliseconds if is_exact and dice.chance(0.7) else blocks

    values = scenario.parameters
    gap = dice.choice([0, 1, 1, 2])
    flash = dice.randint(1, 3) if gap else dice.randint(2, 3)
    longest_gap = gap + dice.choice([0, 0, 1, 3])
    epoch = dice.randint(2, 9) - dice.choice([0, 0, 0.25, 0.5])
    before = dice.choice([0, 0, 1, 2, 4])
    after = max(0, math.ceil(epoch) - flash - gap)
    periods = [flash + gap, flash + longest_gap]
    if scenario.application == "StimulusPresentation":
        rows = values["Stimuli"]
        if dice.chance(0.3):
            own = [(dice.randint(1, 4), dice.randint(1, 3)) for _ in rows["caption"]]
            rows["StimulusDuration"] = [duration(blocks) for blocks, _ in own]
            rows["ISIMinDuration"] = rows["ISIMaxDuration"] = [duration(blocks) for _, blocks in own]
            periods = [sum(pair) for pair in own]
        values["Stimuli"] = matrix(list(rows.values()), list(rows))
        before = max(before, 2 * flash * (values["InterpretMode"] == 2))
        after = max(after, max(2 * flash, math.ceil(epoch)) * values["DisplayResults"])
    after += dice.choice([0, 0, 1, 3])
    values |= {
        "PreRunDuration": duration(dice.randint(1, 4)),
        "PostRunDuration": duration(dice.choice([0, 1, 3])),
        "PreSequenceDuration": duration(before),
        "PostSequenceDuration": duration(after),
        "StimulusDuration": duration(flash),
        "ISIMinDuration": duration(gap),
        "ISIMaxDuration": duration(longest_gap),
        "EpochLength": f"{1000 * block_seconds * epoch:.6f}ms" if epoch % 1 else epoch,
    }
    scenario.decision_delay = tuple(max(math.ceil(epoch), pick(periods)) for pick in (min, max))
    scenario.may_hide_selections = after <= max(0, math.ceil(epoch) - min(periods))
    return epoch, before + after + flashes * values["NumberOfSequences"] * sum(periods) / len(periods)
