import json
import shutil

import pytest
from click.testing import CliRunner

import bcichain
from bcichain.cli.main import main


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    for seed, text in enumerate(["BRAIN", "WAVE"]):
        run = bcichain.simulate(text, sequences=5, amplitude=15, seed=seed)
        bcichain.write_dat(folder / f"run{seed + 1}.dat", run)
    free = run.replace(
        states={"StimulusType": 0 * run.states["StimulusType"]}, parameters={"InterpretMode": 1}
    )
    bcichain.write_dat(folder / "free.dat", free)
    return folder


@pytest.fixture
def train(simulated, tmp_path, monkeypatch):
    shutil.copytree(simulated, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return lambda line: CliRunner().invoke(main, ["train", *line.split()])


def test_it_prints_the_results_and_writes_weights_that_spell(train):
    result = train("run1.dat -o w.prm")
    assert result.exit_code == 0, result.output
    for part in (
        "5 (BRAIN)",
        "whole letters (5 folds): AUC 0.9",
        "Bits/min",
        "Symbols/min",
        "\nUse ",
        "Wrote w.prm.",
    ):
        assert part in result.stdout
    assert bcichain.replay("run2.dat", "w.prm").text == "WAVE"


def test_json_holds_the_figures_of_a_pattern_of_runs(train, tmp_path):
    record = json.loads(train("run?.dat --method FLD --json").stdout)
    assert (record["text"], record["method"], record["files"]) == ("BRAINWAVE", "fld", [])
    assert record["seconds_per_letter"][1] == 2 * 2.25 + 2.5
    assert record["accuracy"][-1] == 1
    assert not list(tmp_path.glob("*.prm"))


def test_test_runs_measure_the_stopping_rule(train):
    line = "run1.dat -o w.prm --method blda --target-error 5% --test run2.dat"
    assert "With dynamic stopping: 0% of selections wrong" in train(line).stdout
    record = json.loads(train(f"{line} --json").stdout)
    assert record["test"]["text"] == "WAVE"
    assert record["stopping"]["minimum_evidence"] == float(bcichain.read_prm("w.prm")["MinimumEvidence"])


def test_feature_options_reach_the_parameters(train):
    train(
        "free.dat -o w.prm --text WAVE --method swlda --option max_features=2 "
        "--channels pz,2,Oz --car --window 100-600ms --decimation 8 --sequences 3"
    )
    written = bcichain.read_prm("w.prm")
    assert written["TransmitChList"].texts == ("Pz", "Cz", "Oz")
    assert written["Classifier"].shape == (16, 4)
    assert [str(written[name]) for name in ("SpatialFilterType", "EpochLength", "NumberOfSequences")] == [
        "3",
        "601ms",
        "3",
    ]


@pytest.mark.parametrize("how", ["p.ini", "--ini p.ini"])
def test_a_p300classifier_file_is_taken_as_it_is(train, tmp_path, how):
    (tmp_path / "p.ini").write_text("[Initialization]\nchannel_set = 2 4\nmaxiter = 3\n", encoding="ascii")
    assert "Method    swlda" in train(f"run1.dat {how} -o w.prm").stdout
    assert bcichain.read_prm("w.prm")["Classifier"].shape == (3 * 13, 4)


def test_the_report_holds_the_advice(train, tmp_path):
    advice = [
        line
        for line in train("run1.dat --method fld --report r.html").stdout.splitlines()
        if line.startswith("Use ")
    ]
    assert advice[0] in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_a_sensorimotor_run_gets_the_ar_chain(train, shared):
    shutil.copy(shared / "recordings" / "sensorimotor" / "eeg1_1.dat", "cursor.dat")
    assert train("cursor.dat -o w.prm").exit_code == 0
    assert "NormalizerGains" in bcichain.read_prm("w.prm")


def test_the_plot_goes_beside_the_weights_unless_it_is_named(train, tmp_path):
    train("run1.dat --method pcm -o w.prm --plot")
    assert (tmp_path / "w.png").read_bytes().startswith(b"\x89PNG")
    train("run1.dat --method pcm --channels Pz --plot f.svg")
    for title in ("Mean responses", "Signed r²", "Weights"):
        assert title in (tmp_path / "f.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run1.dat -o run2.dat", "is a recording"),
        ("run1.dat -o w.prm --plot run2.dat", "not the name of a picture"),
        ("run1.dat -o w.png --plot", "both be written to"),
        ("run1.dat -o w.prm --prm w.prm", "it is an input"),
        ("nowhere.dat -o w.prm", "nowhere.dat: cannot be read"),
        ("free.dat -o w.prm", "--text"),
        ("run1.dat -o w.prm --method svm", "Choose from pcm"),
        ("run1.dat -o w.prm --channels Cz,T7", 'no channel "T7"'),
        ("run1.dat -o w.prm --window 800", "like 0:800"),
        ("run1.dat -o w.prm --window 0:1000000000000", "outside the limits"),
        ("run1.dat -o w.prm --target-error 5", "as in 5% or 0.05"),
        ("run1.dat -o w.prm --bandpass 1:200", "half the sampling rate"),
        ("run1.dat -o w.prm --folds 1", "2 folds or more"),
        ("run1.dat -o w.prm --sequences 0", "from 1 to"),
        ("run1.dat -o w.prm --method lsvm --option C=much", "C is 'much'"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(train, tmp_path, line, message):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    result = train(line)
    assert result.exit_code != 0
    assert message in result.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_the_help_opens_with_the_common_options_and_groups_the_methods(train):
    sections = {part.partition(":")[0]: part for part in train("--help").output.split("\n\n")}
    titles = list(sections)
    assert titles.index("Common options") < titles.index("Features") < titles.index("Sensorimotor runs")
    assert "--target-error" in sections["Common options"]
    assert sections["Methods that run in stock BCI2000"].splitlines()[1].split()[0] == "matched"
    assert "gsvm" in sections["Methods that need bcichain-module"]
