"""Scripts from `bcichain install` under the real Operator. Set BCI2000_ROOT to the installation."""

import re
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import bcichain
from bcichain.cli.main import main
from bcichain.errors import ConfigurationError, collect_warnings
from bcichain.filters.plugins import load_plugins
from bcichain.filters.registry import MODULE_CHAINS, P300_CHAIN
from bcichain.online.install import install
from bcichain.online.scripts import swap_module
from tests.live.harness import RESPONSE, Session, matrix, play, run_session, state, stimuli

EXAMPLES = Path(__file__).parents[2] / "examples/plugins"
COPY = RESPONSE | {"InterpretMode": 2, "NoiseAmplitude": "5muV", "ChannelNames": [*"ABCDEF"]}
SILENT = {"AudioPlaybackOn": 0} | stimuli(6)
WEIGHTS = {"Classifier": [["B", sample, 1, 1] for sample in range(1, 5)]}


class Installed(Session):
    """Writes a lab's script for the stock modules, and has the Operator run the one derived from it.

    With `shipped`, the lab's script is that one of BCI2000's, on this session's ports.
    """

    def __init__(self, root, folder, plugin_files=(), shipped=None, **modules):
        super().__init__(root, folder, **modules)
        self.root, self.plugin_files, self.shipped = root, plugin_files, shipped
        self.defaults = SILENT if shipped else self.defaults

    def start_modules(self):
        starts = [[Path(program).name, *options] for program, *options in self.commands]
        rest = []
        if self.shipped:
            text = (self.root / "batch" / self.shipped).read_text("latin-1")
            starts = [[name] for name in re.findall(r"(?m)^Start executable (\w+)", text)]
            starts[0].append("--EvaluateTiming=0")
            rest = re.findall(r"(?m)^Load .*", text)
        lines = [self.operator.startup, f'Change directory "{self.root / "prog"}"']
        for words, options in zip(starts, self.operator.module_options, strict=True):
            lines.append(" ".join(["Start executable", *words, *options]))
        lines += ["Wait for Connected 120", *rest, f'Change directory "{self.folder}"']
        (script := self.folder / "batch/lab.bat").parent.mkdir()
        script.write_text("\n".join([*lines, ""]), encoding="utf-8")
        derived = install(self.folder, scripts=[script], plugin_files=self.plugin_files)[0].path
        self.execute(f'Execute script "{derived}"')


def assert_spelled_and_replays(run, text, **options):
    assert run.text == bcichain.replay(run.path, **options).text == text


def header(run):
    with bcichain.read_dat(run.path) as recording:
        return recording.parameters


def test_it_copy_spells_and_its_recordings_replay_with_no_options(root, tmp_path):
    def steps(session):
        assert not session.set_config(COPY, {"Classifier": [["T7", 1, 1, 1]]})
        assert session.set_config(WEIGHTS, {"TextToSpell": "BCI", "VisualizeSpatialFilter": 1})
        session.run()
        assert session.set_config({"SampleBlockSize": 1, "TransmitChList": ["C", "B"], "TextToSpell": "H"})
        session.run()

    outcome = play(root, tmp_path / "a lab", steps, Installed)
    assert 'LinearClassifier: Classifier row 1 names channel "T7"' in outcome.log
    assert outcome.log.count("Error") == 1
    for run, text in zip(outcome.runs, ("BCI", "H"), strict=True):
        assert_spelled_and_replays(run, text)


@pytest.mark.parametrize("auto_config", [1, 0])
def test_a_parameter_file_places_a_plugin(root, tmp_path, auto_config):
    plugin = tmp_path / "filters of $USER; 100% {é}" / "clip.py"
    plugin.parent.mkdir()
    plugin.write_bytes((EXAMPLES / "blink_clip.py").read_bytes())
    chain = ("BlinkClip", *P300_CHAIN)
    bcichain.write_prm(prm := tmp_path / "clip.prm", {"FilterChain": chain, "ClipLevel": "20muV"})
    source = {"TextToSpell": "B", "SourceChGain": [0.1] * 6, "SourceChOffset": [0] * 6}
    options = {"kind": Installed, "source": [f"--AutoConfig={auto_config}"], "plugin_files": [plugin]}
    outcome = run_session(root, tmp_path / "lab", COPY, WEIGHTS, source, prm, **options)
    assert "Error" not in outcome.log
    [run] = outcome.runs
    assert_spelled_and_replays(run, "B", plugins=load_plugins(plugin))
    assert header(run)["SignalProcessingFilterChain"].texts[::2] == chain
    assert any(state(run.path, "Clipped"))


def test_a_cursor_script_starts_with_the_stock_filters_and_leaves_a_plugin_room(root, tmp_path):
    stock = MODULE_CHAINS["SpectralSignalProcessing"]

    def steps(session):
        for settings in ({}, {"FilterChain": ["BlinkClip", *stock]}):
            assert session.set_config({"NumberOfTrials": 2, "Adaptation": [2]}, settings)
            session.run()

    modules = {"application": "FeedbackDemo", "processing": "SpectralSignalProcessing"}
    outcome = play(root, tmp_path, steps, Installed, plugin_files=[EXAMPLES / "blink_clip.py"], **modules)
    first, second = map(header, outcome.runs)
    assert first["SignalProcessingFilterChain"].texts[::2] == stock
    assert second["SignalProcessingFilterChain"].texts[::2] == ("BlinkClip", *stock)
    # The second run starts from what the first has learnt.
    assert first["NormalizerOffsets"].number() == 0 != second["NormalizerOffsets"].number()


def test_a_trained_model_spells(root, tmp_path):
    useless = {"Classifier": [["B", 2, 1, -1]], "PostSequenceDuration": "1s"}
    calibrate = {"TextToSpell": "BCI", "NumberOfSequences": 4, "EpochsToAverage": 4}
    [calibration] = run_session(root, tmp_path / "calibration", COPY, useless, calibrate).runs
    assert calibration.text != "BCI"
    prm = tmp_path / "model.prm"
    result = CliRunner().invoke(main, ["train", str(calibration.path), "-o", str(prm), "--method", "gsvm"])
    assert result.exit_code == 0, result.output
    outcome = run_session(root, tmp_path / "use", COPY, useless, prm, {"TextToSpell": "HI"}, kind=Installed)
    assert "Error" not in outcome.log
    assert_spelled_and_replays(outcome.runs[0], "HI")


def test_the_operator_keeps_the_label_that_tells_which_filters_weights_were_trained_behind(root, tmp_path):
    labels = ["channel", "element", "output", "weight%20after%20IIRBandpass"]
    filtered = {
        "Classifier": matrix([[1, 4, 1, 1]], column_labels=labels),
        "FilterChain": ["SpatialFilter", "IIRBandpass", *P300_CHAIN[1:]],
    }

    def steps(session):
        assert session.set_config(filtered)
        assert session.set_config({"Classifier": [[1, 2, 1, 1]]})

    assert play(root, tmp_path, steps, Installed).log.count("FilterChain runs IIRBandpass ahead of") == 1


@pytest.mark.parametrize("application", ["CursorTask", "FeedbackDemo", "P3Speller", "StimulusPresentation"])
def test_bci2000s_own_scripts_run_with_their_parameter_files(root, tmp_path, application):
    options = {"application": application, "shipped": f"{application}_SignalGenerator.bat"}
    outcome = run_session(root, tmp_path, seconds=1.5, kind=Installed, **options)
    assert outcome.accepted, outcome.log
    assert "Error" not in outcome.log
    [run] = outcome.runs
    assert header(run)["SignalProcessingVersion"].texts[0].startswith("bcichain")
    with collect_warnings():
        assert np.isfinite(bcichain.replay(run.path, keep_signal=True).signal).all()


def test_every_script_that_ships_with_bci2000_is_derived_or_refused_for_a_reason(root):
    stock = re.compile(rf"(?im)^\s*start executable ({'|'.join(MODULE_CHAINS)})\b".encode())
    reasons = "knows the filters of|can replace none of them|starts the modules itself|starts no module"
    scripts = {str(path): path.read_bytes() for path in root.rglob("*.bat")}
    assert any(map(stock.search, scripts.values()))
    for name, script in scripts.items():
        if stock.search(script):
            derived = swap_module(script, name, chain=None, plugin_files=[])
            lines = zip(script.splitlines(), derived.splitlines(), strict=True)
            assert all((old != new) == bool(stock.search(old)) for old, new in lines), name
        else:
            with pytest.raises(ConfigurationError, match=reasons):
                swap_module(script, name, chain=None, plugin_files=[])
