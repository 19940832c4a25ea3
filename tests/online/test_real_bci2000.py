"""The module under a real Operator, SignalGenerator and P3Speller. Set BCI2000_ROOT to the installation."""

from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import bcichain
from bcichain.cli.main import main
from bcichain.filters.plugins import load_plugins
from bcichain.filters.registry import AR_CHAIN
from bcichain.online.install import install
from tests.live.programs import Operator

EXAMPLES = Path(__file__).parents[2] / "examples/plugins"

# The generator raises its offset while a target flashes, and the weights pick that up.
SPELLER_SETTINGS = """
Source int SourceCh= 4
Source int SampleBlockSize= 8
Source int SamplingRate= 256Hz
Source list ChannelNames= 4 Fz Cz Pz Oz
Source floatlist SourceChOffset= 4 0 0 0 0
Source floatlist SourceChGain= 4 0.033 0.033 0.033 0.033
Source int ModulateAmplitude= 0
Source int SignalType= 1
Source list TransmitChList= 3 Cz Pz Oz
Filtering int SpatialFilterType= 0
Filtering matrix Classifier= 4 4 Cz 3 1 0.25 Cz 5 1 0.25 Pz 4 1 0.25 Pz 6 1 0.25
Application float PreRunDuration= 0.5s
Application float PostRunDuration= 0.5s
Application int AudioPlaybackOn= 0
Application int TestMode= 0
Application string TextToSpell= BCI
"""
FEEDBACK_SETTINGS = """
Source int ModulateAmplitude= 0
Filtering intlist Adaptation= 1 2
Application int AudioPlaybackOn= 0
Application float PreRunDuration= 0.25s
Application float PreFeedbackDuration= 0.25s
Application float FeedbackDuration= 1s
Application float PostFeedbackDuration= 0.25s
Application float ITIDuration= 0.25s
Application float MinRunLength= 5s
"""
SPELLER = ("P3SignalProcessing", "P3Speller", "P3Speller_CopySpelling.prm", SPELLER_SETTINGS)
FEEDBACK = ("ARSignalProcessing", "FeedbackDemo", "FeedbackDemo_SignalGenerator.prm", FEEDBACK_SETTINGS)
RUN = "Start\nWait for Running 10\nWait for Suspended 90\n"


def session(root, folder, *steps, setup=SPELLER, source="", swap=True, **options):
    """Write a lab's script, derive ours from it, and run it and `steps`. Returns the log and recordings."""
    processing, application, example, settings = setup
    (folder / "batch").mkdir(parents=True)
    (folder / "settings.prm").write_text(settings.lstrip(), encoding="ascii")
    operator = Operator(root, folder)
    modules = (f"SignalGenerator --EvaluateTiming=0 {source}", processing, application)
    starts = "\n".join(
        f"Start executable {module} {' '.join(arguments)}"
        for module, arguments in zip(modules, operator.module_options, strict=True)
    )
    script = folder / "batch/lab.bat"
    script.write_text(
        f"{operator.startup}\n"
        f'Change directory "{root / "prog"}"\n{starts}\nWait for Connected 60\n'
        f'Load parameterfile "../parms/examples/{example}"\n'
        f'Change directory "{folder}"\nLoad parameterfile settings.prm\n'
        f'Set parameter DataDirectory "{folder / "data"}"\n',
        encoding="utf-8",
    )
    if swap:
        script = install(folder, scripts=[script], **options)[0].path
    scripts = [script]  # a refused command ends its script, so each step has its own
    for number, step in enumerate(steps):
        scripts.append(folder / f"step{number}.txt")
        scripts[-1].write_text(step, encoding="utf-8")
    with operator:
        for script in scripts:
            print(operator.execute(f'Execute script "{script}"'))
    return operator.log, sorted(folder.rglob("*.dat"))


def selections(path):
    with bcichain.read_dat(path) as recording:
        return [target for target in recording.state_changes("SelectedTarget")[1].tolist() if target]


def assert_replays_as_it_ran(path, text, **options):
    replay = bcichain.replay(path, **options)
    assert replay.text == text
    assert selections(path) == [ord(letter) - ord("A") + 1 for letter in text]


def test_it_copy_spells_and_its_recordings_replay_with_no_options(root, tmp_path):
    refused = "Set parameter Classifier(1,1) T7\nSetConfig\n"
    commands = (
        "Set parameter Classifier(1,1) Cz\n"
        f"Set parameter VisualizeSpatialFilter 1\nSetConfig\n{RUN}"
        "Set parameter SampleBlockSize 4\nSet parameter Source list TransmitChList= 2 Pz Cz\n"
        f"Set parameter TextToSpell H\nSet parameter TextResult %\nSetConfig\n{RUN}"
    )
    log, (first, second) = session(root, tmp_path / "a lab", refused, commands)
    assert 'LinearClassifier: Classifier row 1 names channel "T7"' in log
    assert log.count("Error") == 1
    assert_replays_as_it_ran(first, "BCI")
    assert_replays_as_it_ran(second, "H")


@pytest.mark.parametrize("auto_config", [1, 0])
def test_a_parameter_file_places_a_plugin(root, tmp_path, auto_config):
    plugin = tmp_path / "filters of $USER; 100% {é}" / "clip.py"
    plugin.parent.mkdir()
    plugin.write_bytes((EXAMPLES / "blink_clip.py").read_bytes())
    chain = ("BlinkClip", "SpatialFilter", "P3TemporalFilter", "LinearClassifier")
    bcichain.write_prm(
        tmp_path / "clip.prm", {"FilterChain": chain, "ClipLevel": "20muV", "TextToSpell": "B"}
    )
    commands = f'Load parameterfile "{tmp_path / "clip.prm"}"\nSetConfig\n{RUN}'
    log, [path] = session(
        root, tmp_path / "lab", commands, source=f"--AutoConfig={auto_config}", plugin_files=[plugin]
    )
    assert "Error" not in log
    assert_replays_as_it_ran(path, "B", plugins=load_plugins(plugin))
    with bcichain.read_dat(path) as recording:
        assert recording.parameters["SignalProcessingFilterChain"].texts[::2] == chain
        assert np.any(recording.states["Clipped"])


def test_trained_weights_spell_in_the_stock_module_and_a_model_in_ours(root, tmp_path):
    # Useless weights, so that only the trained ones can spell.
    untrained = "Set parameter Filtering matrix Classifier= 1 4 Cz 4 1 -1\n"
    calibrate = f"{untrained}Set parameter NumberOfSequences 4\nSetConfig\n{RUN}"
    _, [calibration] = session(root, tmp_path / "calibration", calibrate, swap=False)
    assert selections(calibration) != [2, 3, 9]
    for name, options in (("linear", []), ("model", ["--method", "gsvm"])):
        prm = tmp_path / f"{name}.prm"
        result = CliRunner().invoke(main, ["train", str(calibration), "-o", str(prm), *options])
        assert result.exit_code == 0, result.output
        steps = f'{untrained}Load parameterfile "{prm}"\nSet parameter TextToSpell HI\nSetConfig\n{RUN}'
        log, [path] = session(root, tmp_path / name, steps, swap=name == "model")
        assert "Error" not in log
        assert_replays_as_it_ran(path, "HI")


def test_the_operator_keeps_the_label_that_tells_which_filters_weights_were_trained_behind(root, tmp_path):
    labels = "{ channel element output weight%20after%20IIRBandpass }"
    (tmp_path / "filtered.prm").write_text(
        f"Filtering matrix Classifier= 1 {labels} Cz 4 1 1\n"
        "Filtering list FilterChain= 4 SpatialFilter IIRBandpass P3TemporalFilter LinearClassifier\n",
        encoding="ascii",
    )
    steps = [f'Load parameterfile "{tmp_path / "filtered.prm"}"\nSetConfig\n']
    steps += [f'Load parameterfile "{tmp_path / "lab/settings.prm"}"\nSetConfig\n']
    log, _ = session(root, tmp_path / "lab", *steps)
    assert log.count("FilterChain runs IIRBandpass ahead of weights") == 1


def test_it_stands_in_for_the_ar_module_and_the_next_run_starts_from_what_it_learned(root, tmp_path):
    log, (first, second) = session(root, tmp_path, f"SetConfig\n{RUN}SetConfig\n{RUN}", setup=FEEDBACK)
    assert "Error" not in log
    offsets = []
    for path in (first, second):
        with bcichain.read_dat(path) as recording:
            offsets.append(recording.parameters["NormalizerOffsets"].number())
    assert offsets[0] == 341.93 != offsets[1]
    assert bcichain.replay(first).chain[2:] == AR_CHAIN
