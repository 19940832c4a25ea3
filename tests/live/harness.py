"""Runs a live session of the real BCI2000 on SignalGenerator, and tells what its application did.

    calibration = run_session(root, tmp_path / "a", RESPONSE, {"InterpretMode": 2, "TextToSpell": "AE"})
    use = run_session(root, tmp_path / "b", RESPONSE, {"InterpretMode": 2, "TextToSpell": "FB"}, weights_prm)
    assert use.accepted and use.runs[0].text == "FB"

`Session` does the same step by step, for several runs and for Operator commands.

SignalGenerator keeps to real time, so a short session needs short blocks and few of them.
"""

import re
import socket
import time
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from urllib.parse import quote, unquote

import bcichain
from bcichain.online.scripts import module_command
from tests.live.programs import HOST, PATIENCE, Crash, Operator


def word(value):
    return quote(str(value), safe="<>*!?[]()&=+:/,") or "%"


def matrix(rows, row_labels=None, column_labels=None):
    """The text of a matrix parameter. A list in a cell is a matrix too."""
    cells = [f"{{ matrix {matrix(c)} }}" if isinstance(c, list) else word(c) for row in rows for c in row]
    height = f"{{ {' '.join(row_labels)} }}" if row_labels else len(rows)
    width = f"{{ {' '.join(column_labels)} }}" if column_labels else len(rows[0])
    return Raw(f"{height} {width} {' '.join(cells)}")


class Raw(str):
    """A matrix as it stands in a .prm file, behind the equals sign."""


def line(name, value):
    """A .prm line. The Operator keeps the section that a module gave the parameter."""
    if isinstance(value, list | tuple) and value and isinstance(value[0], list | tuple):
        value = matrix(value)
    if isinstance(value, Raw):
        return f"Test matrix {name}= {value}"
    if isinstance(value, list | tuple):
        return f"Test list {name}= {len(value)} {' '.join(map(word, value))}"
    return f"Test string {name}= {word(value)}"


def speller_matrix(entries, rows, columns):
    definitions = [[entry, entry, 1, "", ""] for entry in entries]
    return {"TargetDefinitions": definitions, "NumMatrixRows": [rows], "NumMatrixColumns": [columns]}


def stimuli(count):
    captions = [f"S{number + 1}" for number in range(count)]
    return {"Stimuli": matrix([captions, [""] * count, [""] * count], ["caption", "icon", "av"])}


# Six unnamed channels of noise, in blocks of 1/32 s. Bare durations count blocks.
SOURCE = {
    "SubjectName": "live",
    "SourceCh": 6,
    "SamplingRate": "64Hz",
    "SampleBlockSize": 2,
    "SignalType": 1,
    "SineAmplitude": "0muV",
    "NoiseAmplitude": "30muV",
    "TransmitChList": ["*"],
    "VisualizeSource": 0,
    "VisualizeTiming": 0,
    "WindowWidth": 96,
    "WindowHeight": 72,
}
EVOKED = {
    "AudioPlaybackOn": 0,
    "SpatialFilterType": 0,
    "EpochLength": "312.5ms",
    "EpochsToAverage": 2,
    "VisualizeP3TemporalFiltering": 0,
    "Classifier": [[1, 2, 1, 1]],
    "InterpretMode": 1,
    "NumberOfSequences": 2,
    "PreRunDuration": "62.5ms",
    "PostRunDuration": "62.5ms",
    "PreSequenceDuration": "62.5ms",
    "PostSequenceDuration": "375ms",
    "StimulusDuration": "31.25ms",
    "ISIMinDuration": "31.25ms",
    "ISIMaxDuration": "31.25ms",
}
CURSOR = {
    "SamplingRate": "128Hz",
    "SampleBlockSize": 8,
    "SpatialFilterType": 0,
    "Classifier": [[1, "12Hz", 1, 1]],
    "PreRunDuration": "0.5s",
    "PreFeedbackDuration": "0.25s",
    "FeedbackDuration": "0.75s",
    "PostFeedbackDuration": "0.125s",
    "ITIDuration": "0.125s",
    "MinRunLength": "",
    "NumberOfTrials": 4,
}
APPLICATIONS = {
    "P3Speller": EVOKED | speller_matrix("ABCDEFGHIJKL", 3, 4),
    "StimulusPresentation": EVOKED
    | stimuli(5)
    | {name: matrix([[name], [""], [""]], ["caption", "icon", "av"]) for name in ("FocusOn", "Result")}
    | {"SequenceType": 2, "Sequence": [1] * 5, "IconSwitch": 0, "AudioSwitch": 0},
    "FeedbackDemo": CURSOR,
    "CursorTask": CURSOR | {"AudioPlaybackOn": 0, "CursorTexture": "", "WorkspaceBoundaryTexture": ""},
}
RESPONSE = {"DCOffset": "40muV", "OffsetMultiplier": "StimulusType"}
"""Raises every channel while an attended stimulus is on, which needs copy mode."""
TRIES = 6
"""On a busy machine, a module's clock thread can die several times in a row."""


@dataclass
class Run:
    files: list[Path]
    """More than one if FileSplittingCondition split the run."""
    targets: list[int]
    """From P3Speller's log, or from the state SelectedStimulus."""
    text: str | None
    """P3Speller's TextResult after a free run. After a copy run, which stores none, the selected entries."""
    entries: list[str]
    """The Enter column of each target that P3Speller selected."""
    control: dict[int, list[float]]
    """With `watch`, the application's input by block, to 6 digits. A busy machine may lose blocks."""

    @property
    def path(self):
        [path] = self.files
        return path


@dataclass
class Outcome:
    accepted: bool = False
    """Whether the last Set Config succeeded."""
    log: str = ""
    runs: list[Run] = field(default_factory=list)


class Session(ExitStack):
    """The Operator and three modules, with small defaults loaded. Raises `Crash` if one of them dies.

    `processing` is a stock module, or `bcichain` followed by its options. `source` holds SignalGenerator's.
    """

    def __init__(
        self, root, folder, application="P3Speller", processing="P3SignalProcessing", source=(), watch=False
    ):
        super().__init__()
        self.folder, self.application, self.watch = Path(folder), application, watch
        name, *options = [processing] if isinstance(processing, str) else processing
        self.commands = [
            [root / "prog/SignalGenerator", "--EvaluateTiming=0", *source],
            [*(module_command() if name == "bcichain" else [root / "prog" / name]), *options],
            [root / "prog" / application],
        ]
        self.operator = Operator(root, self.folder)
        self.execute = self.operator.execute
        self.defaults = SOURCE | APPLICATIONS.get(application, {})
        self.outcome, self.layers = Outcome(), 0

    def __enter__(self):
        self.folder.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            operator = stack.enter_context(self.operator)
            self.start_modules()
            operator.wait_until(lambda: operator.state in ("Connected", "Initialization"), "the modules")
            self.load(self.defaults | {"DataDirectory": self.folder})
            if self.watch:
                self.listener = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
                self.listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
                self.listener.bind((HOST, 0))
                self.listener.setblocking(False)
                self.load({"ConnectorOutputAddress": f"{HOST}:{self.listener.getsockname()[1]}"})
            self.push(stack.pop_all())
        return self

    def start_modules(self):
        self.execute(self.operator.startup)
        for command, options in zip(self.commands, self.operator.module_options, strict=True):
            self.operator.start([*command, *options])

    def load(self, *layers):
        """Load .prm files, and mappings of values, lists and matrices. Unknown names are ignored, as ever."""
        for layer in layers:
            if isinstance(layer, dict):
                self.layers += 1
                text = "".join(f"{line(name, value)}\n" for name, value in layer.items())
                (layer := self.folder / f"layer{self.layers}.prm").write_text(text, encoding="ascii")
            answer = self.execute(f'Load parameterfile "{Path(layer).resolve().as_posix()}"')
            assert not answer, answer

    def parameter(self, name):
        """The present value of a parameter that has one value."""
        value = self.execute(f"List parameter {name}").split("= ", 1)[1].split()[0]
        return "" if value == "%" else unquote(value, "latin-1")

    def set_config(self, *layers):
        """Load `layers`, and return whether BCI2000 accepts the parameters."""
        self.load(*layers)
        answer = self.execute("SetConfig")
        self.operator.wait_until(lambda: self.operator.state != "Busy", "Set Config")
        self.outcome.accepted = not answer and self.operator.state == "Resting"
        self._note_log(answer)
        return self.outcome.accepted

    def run(self, seconds=None, selections=None, commands=()):
        """Run until the application ends the run, or stop it after `seconds` or P3Speller's `selections`.

        `commands` are pairs of a time in seconds and an Operator command.
        """
        files, logged = self._files(), len(self._application_log())
        waiting, packets = sorted(commands), []
        self.execute("Start")
        self.operator.wait_until(lambda: self._files() - files, "the run to start")
        start = time.monotonic()

        def is_due():
            with suppress(BlockingIOError):
                while self.watch:
                    packets.append(self.listener.recv(65536).decode())
            elapsed = time.monotonic() - start
            while waiting and waiting[0][0] <= elapsed:
                self.execute(waiting.pop(0)[1])
            made = selections and self._application_log()[logged:].count("Selected command") >= selections
            return made or (seconds and elapsed > seconds) or self.operator.state not in ("Running", "Busy")

        self.operator.wait_until(is_due, "the run to end", PATIENCE + (seconds or 0))
        if self.operator.state == "Running":
            self.execute("Stop")
        self.operator.wait_until(lambda: self.operator.state not in ("Running", "Busy"), "the run to stop")
        waiting.clear()
        is_due()
        self._note_log()
        files = sorted(self._files() - files, key=lambda path: (len(path.name), path))
        run = Run(files, [], None, [], control_signal(files[0], packets) if self.watch else {})
        if self.application == "P3Speller":
            run.entries = re.findall("Selected command: (.*)", self._application_log()[logged:])
            run.targets = self._targets(files[0], run.entries)
            is_free = self.parameter("InterpretMode") == "1"
            run.text = self.parameter("TextResult") if is_free else "".join(run.entries)
        elif self.application == "StimulusPresentation":
            shown = [0, *(code for path in files for code in state(path, "SelectedStimulus"))]
            run.targets = [code for last, code in pairwise(shown) if code not in (0, last)]
        self.outcome.runs.append(run)
        return run

    def _note_log(self, answer=""):
        """The Operator reports a module's crash like a refusal."""
        self.outcome.log = self.operator.log + answer
        if re.search("Signal caught|Lost connection", self.outcome.log):
            raise Crash(self.outcome.log)

    def _files(self):
        """Set Config leaves an empty file for the coming run."""
        return {path for path in self.folder.rglob("*.dat") if path.stat().st_size}

    def _application_log(self):
        return "".join(path.read_text("latin-1") for path in sorted(self.folder.rglob("*.applog")))

    def _targets(self, path, entries):
        """The number of each entry in its menu. It is 0 for an entry that stands at several numbers."""
        header = path.read_bytes().decode("latin-1")
        definitions = re.search(r" TargetDefinitions= (.*?)(//|\r|\n)", header)[1]
        numbers = {}
        for menu in re.findall(r"\{ matrix (.*?)\}(?= \{ matrix| (?:% )*$)", definitions) or [definitions]:
            rows, columns, cells = re.match(r"(\{.*?\}|\d+) (\{.*?\}|\d+) (.*)", menu).groups()
            rows, columns = (int(n) if n.isdigit() else len(n.split()) - 2 for n in (rows, columns))
            for number, cell in enumerate(cells.split()[1 : rows * columns : columns], 1):
                entry = unquote(cell, "latin-1")
                numbers[entry] = number if numbers.get(entry, number) == number else 0
        return [numbers[entry] for entry in entries]


def state(path, name):
    with bcichain.read_dat(path) as recording:
        return recording.states[name].tolist()


def control_signal(path, packets):
    """Sort what ConnectorOutput sent into the file's blocks, by the time stamp that both carry."""
    with bcichain.read_dat(path) as recording:
        size = int(recording.parameters["SampleBlockSize"].number())
    blocks = {stamp: block for block, stamp in enumerate(state(path, "SourceTime")[::size])}
    control, block = {}, None
    for name, value in map(str.split, "".join(packets).splitlines()):
        if name == "SourceTime":
            block = blocks.get(int(value))
        elif name.startswith("Signal(") and block is not None:
            control.setdefault(block, []).append(float(value))
    return control


def run_session(root, folder, *layers, runs=1, seconds=None, selections=None, commands=(), **modules):
    """Set Config with `layers`, and make `runs` runs if BCI2000 accepts them. `Session` explains the rest.

    P3Speller never ends a free run by itself: give `seconds` or `selections`.
    """

    def steps(session):
        if session.set_config(*layers):
            for _ in range(runs):
                session.run(seconds, selections, commands)

    return play(root, folder, steps, **modules)


def play(root, folder, steps, kind=Session, **modules):
    """Call `steps` with a `Session`. BCI2000 crashes now and then, so each try has a subfolder."""
    for attempt in range(1, TRIES + 1):
        try:
            with kind(root, Path(folder).resolve() / f"try{attempt}", **modules) as session:
                steps(session)
                return session.outcome
        except Crash:
            if attempt == TRIES:
                raise
