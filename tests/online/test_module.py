"""The real module process, driven by a stand-in for the rest of BCI2000."""

import socket
import textwrap
from pathlib import Path

import numpy as np
import pytest

import bcichain
from bcichain.bci2000_io import StateDefinition
from bcichain.bci2000_io import messages as wire
from bcichain.bci2000_io.states import append_states
from bcichain.errors import BcichainError, collect_warnings
from bcichain.filters.models.file import write_model
from bcichain.filters.models.model import Model
from bcichain.filters.models.steps import Activation, Affine, Project
from bcichain.filters.plugins import load_plugins
from bcichain.filters.registry import AR_CHAIN
from bcichain.online.connection import Address, Connection
from bcichain.online.operator_link import parameter_lines
from bcichain.online.stand_in_operator import StandInOperator, block_bytes

EXAMPLES = Path(__file__).parents[2] / "examples/plugins"
P300 = ["SpatialFilter", "P3TemporalFilter", "LinearClassifier"]
ONE_CHANNEL = "x { Cz } 8 float32 0 1 % 0 -1 0 0.00390625 s 0 7 {}"
FIFTH_OUTPUT = b"F matrix Classifier= 1 4 Cz 1 5 1"


@pytest.fixture(scope="module")
def recording():
    return bcichain.simulate("A", sequences=2)


def assert_equals_replay(run, recording, parameters=None, **options):
    offline = np.asarray(bcichain.replay(recording, parameters, keep_signal=True, **options).signal)
    assert np.abs(offline).max() > 0
    np.testing.assert_allclose(run.signal, offline, rtol=0, atol=2e-6 * np.abs(offline).max())


def plugin_file(folder, body):
    path = folder / "lab.py"
    head = "import time\nimport numpy as np\nfrom bcichain.filters import Filter\nclass Lab(Filter):\n"
    path.write_text(head + textwrap.indent(textwrap.dedent(body).strip(), "    "), encoding="utf-8")
    return str(path)


@pytest.mark.parametrize("auto_config", [True, False])
def test_a_session_equals_replay_through_runs_and_changes_of_shape(recording, auto_config):
    other = bcichain.simulate("B", sequences=2, sampling_rate=1200, block_size=25, seed=1)
    narrow = {"TransmitChList": ["Pz", "Cz"], "Classifier": [["Cz", "300ms", 1, 1], ["Pz", "0.4s", 2, -1]]}
    with StandInOperator("--local", auto_config=auto_config) as stand_in:
        stand_in.set_config(recording)
        first, again = stand_in.run(), stand_in.run()
        stand_in.set_config(other, narrow)
        changed = stand_in.run()
    assert (stand_in.process.returncode, stand_in.stderr) == (0, "")
    assert [status.code for status in stand_in.statuses] == [100, 201, 205, 206, 205, 206, 201, 205, 206]
    assert_equals_replay(first, recording)
    np.testing.assert_array_equal(again.signal, first.signal)
    assert_equals_replay(changed, other, narrow)

    reports = bcichain.replay(recording).reports
    assert np.flatnonzero(first.states["StimulusCodeRes"][:, 0]).tolist() == reports.blocks.tolist()
    assert first.states["StimulusCodeRes"][reports.blocks, -1].tolist() == reports.codes.tolist()
    assert first.states["StimulusTypeRes"][reports.blocks, 0].tolist() == reports.types.tolist()
    passed_on = first.states["StimulusCode"].ravel()
    np.testing.assert_array_equal(passed_on, recording.states["StimulusCode"][: len(passed_on)])


@pytest.mark.parametrize(
    "name", ["reference/inputs/eeg3_1_letter1.dat", "reference/inputs/synth_collide.dat"]
)
def test_a_stored_recording_equals_replay(shared, name):
    with bcichain.read_dat(shared / name) as stored, StandInOperator() as stand_in, collect_warnings():
        stand_in.set_config(stored)
        assert_equals_replay(stand_in.run(), stored)


def test_a_bad_configuration_is_reported_and_can_be_corrected(recording):
    with StandInOperator() as stand_in:
        with pytest.raises(
            BcichainError, match=r'408: LinearClassifier: Classifier row 1 names channel "T7"'
        ):
            stand_in.set_config(recording, {"Classifier": [["T7", 1, 1, 1]]})
        with pytest.raises(BcichainError, match=r'408: FilterChain: .*no filter "os.system"'):
            stand_in.set_config(recording, {"FilterChain": ["os.system"]})
        with pytest.raises(BcichainError, match=r"408: FilterChain: TransmissionFilter stands behind"):
            stand_in.set_config(recording, {"FilterChain": ["SpatialFilter", "TransmissionFilter"]})
        stand_in.operator.send(wire.ParameterLine(b"Lab matrix Huge= 2000000000 2"))
        with pytest.raises(BcichainError, match=r"408: Huge claims 2000000000"):
            stand_in.set_config(recording)
        stand_in.operator.send(wire.ParameterLine(b"Lab:Other list Huge= 0"))
        stand_in.set_config(recording)
        assert_equals_replay(stand_in.run(), recording)


def test_a_remedy_for_the_command_line_is_put_into_the_operators_terms(recording):
    with StandInOperator() as stand_in:
        stand_in.set_config(recording, [stand_in.published["Classifier"]])
    assert "untrained default" in stand_in.warnings[0]
    assert stand_in.warnings[0].endswith("press Set Config.")


def test_long_messages_may_arrive_in_pieces(recording, monkeypatch):
    def in_pieces(self, data):
        step = 7 if len(data) < 1000 else 997
        for start in range(0, len(data), step):
            self.socket.sendall(data[start : start + step])

    monkeypatch.setattr(Connection, "send_bytes", in_pieces)
    weights = np.random.default_rng(0).normal(size=6000).tolist()
    long = {"Classifier": [[row % 8 + 1, row % 150 + 1, 1, weight] for row, weight in enumerate(weights)]}
    with StandInOperator() as stand_in:
        stand_in.set_config(recording, long)
        assert_equals_replay(stand_in.run(), recording, long)


def test_source_properties_wait_for_parameters_that_they_overtook(recording):
    with StandInOperator(auto_config=False) as stand_in:
        stand_in.set_config(recording)
        stand_in.source.send(wire.Properties(ONE_CHANNEL))
        stand_in.operator.send(wire.ParameterLine(FIFTH_OUTPUT), wire.Command("EndOfParameter"))
        stand_in.wait_for(201)
        assert stand_in.application.receive().text.startswith("LinearClassifier 5 1 ")


def test_a_parameter_that_follows_the_others_unclosed_does_not_stall_the_configuration(recording):
    with StandInOperator(auto_config=False) as stand_in:
        stand_in.set_config(recording)
        stand_in.operator.send(wire.Command("EndOfParameter"), wire.ParameterLine(FIFTH_OUTPUT))
        stand_in.source.send(wire.Version(2, 3), wire.Properties(ONE_CHANNEL))
        stand_in.wait_for(201)
        assert stand_in.application.receive().text.startswith("LinearClassifier 5 1 ")


def test_states_that_are_sent_again_take_their_new_places(recording):
    with StandInOperator() as stand_in:
        stand_in.set_config(recording)
        stand_in.states = append_states((), reversed(stand_in.states))
        stand_in.operator.send(*map(wire.State, stand_in.states), wire.Command("EndOfState"))
        stand_in.set_config(recording)
        assert_equals_replay(stand_in.run(), recording)


def test_a_peer_that_takes_no_data_is_an_error_and_not_a_parting(monkeypatch):
    monkeypatch.setattr("bcichain.online.connection._PATIENCE", 0.05)
    with socket.create_server(("127.0.0.1", 0)) as deaf:
        link = Connection.open(Address(*deaf.getsockname()), "the Operator")
        with pytest.raises(BcichainError, match="No data was taken by the Operator"):
            link.send_bytes(bytes(2**26))


def test_it_publishes_what_old_and_new_operators_need(recording):
    arguments = ["AUTOSTART", "--AllowMultipleInstances", "--EpochLength=1s", "--Room:2 b", "--Flag"]
    with StandInOperator(*arguments) as stand_in:
        published = stand_in.published
    assert stand_in.messages[0] == wire.Version(2, 1)
    assert all(m.kind is None for m in stand_in.messages if isinstance(m, wire.State))
    assert published["ListeningAddress"].value == f"127.0.0.1:{published['SignalProcessingPort']}"
    assert published["SignalProcessingIP"].value == "127.0.0.1"
    assert (
        published["SignalProcessingFilterChain"].texts[::2] == published["FilterChain"].texts == tuple(P300)
    )
    assert (published["EpochLength"].value, published["EpochLength"].section) == (
        "1s",
        "Filtering:P3TemporalFilter",
    )
    assert (published["Room"].value, published["Room"].section) == ("2 b", "System:Command Line Arguments")
    assert published["Flag"].value == ""
    assert "AllowMultipleInstances" not in published


def test_the_application_may_be_named_in_the_old_way_but_only_on_loopback():
    states = [wire.State(StateDefinition("Running", 1))]
    with StandInOperator() as stand_in:
        stand_in.join(states, names_next_module=False)
        assert stand_in.application.socket.getpeername()[0] == "127.0.0.1"
    with socket.create_server(("127.0.0.1", 0)) as ours, StandInOperator() as stand_in:
        # Any host name counts as remote. Should the guard fail, this one leads to our own socket.
        lines = parameter_lines(
            bcichain.Parameters({"ApplicationIP": "127.1", "ApplicationPort": ours.getsockname()[1]}).stored()
        )
        stand_in.operator.send(*lines, *states, wire.Command("EndOfState"))
        with pytest.raises(BcichainError, match="old parameter file"):
            stand_in.wait_for(201)


def test_the_averages_and_any_chosen_output_go_to_the_display(recording):
    settings = {"TargetERPChannel": 2, "VisualizeSpatialFilter": 1, "VisualizeP3TemporalFiltering": 1}
    with StandInOperator() as stand_in:
        stand_in.set_config(recording, settings)
        run = stand_in.run()
        stand_in.set_config(recording, {"VisualizeP3TemporalFiltering": 0})
    shown = [message for message in stand_in.messages if isinstance(message, wire.Signal)]
    averages = bcichain.replay(recording, chain=["TransmissionFilter", *P300[:2]], keep_signal=True)
    expected = np.asarray(averages.signal)[averages.reports.blocks, 1][np.argsort(averages.reports.codes)]
    np.testing.assert_allclose([m.values for m in shown if m.window == "P3FLT"][-1], expected, atol=1e-4)
    assert sum(message.window == "SpatialFilter.0" for message in shown) == len(run.signal) + 1
    assert wire.DisplaySetting(27, "0", "P3FLT") in stand_in.messages


def test_a_parameter_places_plugins_and_the_chain_is_sent_back(recording):
    files = [str(EXAMPLES / "blink_clip.py"), str(EXAMPLES / "adaptive_gain.py")]
    settings = {
        "FilterChain": ["TransmissionFilter", "blinkclip", "AdaptiveGain", *P300],
        "ClipLevel": "30muV",
    }
    with StandInOperator("--plugin", files[0], "--plugin", files[1]) as stand_in:
        assert stand_in.published["GainTarget"].value == "10muV"
        stand_in.set_config(recording, settings)
        run = stand_in.run()
    assert_equals_replay(run, recording, settings, plugins=load_plugins(files))
    peaks = np.abs(recording.signal[:, : len(run.signal) * 8]).reshape(8, -1, 8).max(axis=(0, 2))
    np.testing.assert_array_equal(run.states["Clipped"][:, 0], peaks > 30)
    for name, step in (("FilterChain", 1), ("SignalProcessingFilterChain", 2)):
        assert stand_in.sent_back[name].texts[::step] == ("BlinkClip", "AdaptiveGain", *P300)


def test_a_change_for_a_filter_outside_the_chain_is_warned_of(recording):
    with StandInOperator("--plugin", str(EXAMPLES / "blink_clip.py")) as stand_in:
        stand_in.set_config(recording, {"FilterChain": P300[:2], "ClipLevel": 30})
        stand_in.set_config(
            recording, {"FilterChain": P300[:2], "ClipLevel": 30, "Classifier": [[1, 1, 1, 1]]}
        )
    assert [text.split(" has no effect")[0] for text in stand_in.warnings] == [
        "The change to ClipLevel",
        "The change to Classifier",
    ]


def test_plain_weights_behind_an_earlier_files_band_pass_are_warned_of():
    run = bcichain.simulate("AB", sequences=4)
    with collect_warnings():
        plain, filtered = (bcichain.train(run, bandpass=band).parameters for band in (None, (1, 12)))
    with StandInOperator() as stand_in:
        stand_in.set_config(run, filtered.layered(plain))
        stand_in.set_config(run, filtered)
        stand_in.set_config(run, plain)
        stand_in.set_config(run, filtered.layered({"FilterChain": P300}))
    assert [status.code for status in stand_in.statuses] == [100, 301, 201, 201, 301, 201, 301, 301, 201]
    assert stand_in.warnings[0].startswith("FilterChain runs IIRBandpass ahead of weights that do not say")
    assert stand_in.warnings[-1].startswith("Classifier was trained behind IIRBandpass")


def test_the_chain_option_goes_before_the_parameter_and_says_so(recording):
    with StandInOperator("--chain", "SpatialFilter") as stand_in:
        stand_in.set_config(recording, {"FilterChain": P300})
        assert stand_in.run().signal.shape[1:] == (8, 8)
    assert "started with --chain" in stand_in.warnings[0]
    assert stand_in.sent_back["FilterChain"].texts == ("SpatialFilter",)
    assert "Classifier" not in stand_in.published


def test_a_model_runs_live(recording, tmp_path):
    rng = np.random.default_rng(0)
    steps = (
        Project(rng.normal(size=(2, 2)), rng.normal(size=(100, 3)) / 300),
        Activation("tanh"),
        Affine(rng.normal(size=(6, 1)), np.ones(1)),
    )
    lines = write_model(
        tmp_path / "m.npz", Model(steps=steps, channels=("Cz", "Pz"), samples=100, sampling_rate=256)
    )
    settings = bcichain.Parameters(lines).layered(
        {"SingleEpochMode": 1, "FilterChain": [*P300[:2], "ModelClassifier"]}
    )
    with StandInOperator() as stand_in:
        stand_in.set_config(recording, settings)
        assert_equals_replay(stand_in.run(), recording, settings)


def test_the_sensorimotor_chain_equals_replay_and_sends_back_what_it_learned(recording):
    settings = {
        "Classifier": [["Cz", "12Hz", 1, 1]],
        "NormalizerOffsets": [0],
        "NormalizerGains": [1],
        "Adaptation": [2],
        "BufferConditions": [["StimulusCode>0"]],
        "UpdateTrigger": "StimulusCode==3",
    }
    with StandInOperator("--chain", ",".join(AR_CHAIN)) as stand_in:
        stand_in.set_config(recording, settings | {"FilterChain": []})
        run = stand_in.run()
    assert_equals_replay(run, recording, settings, chain=["TransmissionFilter", *AR_CHAIN])
    assert stand_in.sent_back["NormalizerOffsets"].number() > 0
    assert stand_in.sent_back["NormalizerGains"].number() != 1
    assert stand_in.messages[-2:] == [wire.Command("EndOfParameter"), wire.Status(206, "Filters suspended")]


def test_a_state_set_for_each_sample_reaches_the_carry_over_and_spares_other_bits(recording, tmp_path):
    body = """
    states = ("Ramp 13 0",)
    def process(self, blocks, states):
        states["Ramp"] = np.arange(8000, 8008)[None]
        return blocks
    """
    with StandInOperator("--plugin", plugin_file(tmp_path, body), "--chain", "Lab") as stand_in:
        stand_in.set_config(recording)
        vectors, values = next(stand_in.blocks())
        vectors[:] = 255
        returned = stand_in.exchange(block_bytes(vectors, values))[0]
    stand_in.states[-1].encode(vectors, [*range(8000, 8008), 8007])
    np.testing.assert_array_equal(returned, vectors)


def test_an_exception_reaches_the_log_with_its_place(recording, tmp_path):
    path = plugin_file(tmp_path, "def process(self, blocks, states):\n    return blocks * (1 // 0)")
    with StandInOperator("--plugin", path, "--chain", "Lab") as stand_in:
        stand_in.set_config(recording)
        with pytest.raises(BcichainError, match="409"):
            stand_in.run()
    assert stand_in.statuses[-1].code == 409
    assert stand_in.statuses[-1].text.startswith(f"{path}:6: Lab raised ZeroDivisionError")
    assert stand_in.process.returncode == 1
    assert "lab.py:6" in stand_in.stderr
    assert "Traceback" not in stand_in.stderr


def test_a_slow_filter_and_nan_are_each_warned_of_once(recording, tmp_path):
    path = plugin_file(
        tmp_path, "def process(self, blocks, states):\n    time.sleep(0.04)\n    return blocks * np.nan"
    )
    with StandInOperator("--plugin", path, "--chain", "SpatialFilter,Lab") as stand_in:
        stand_in.set_config(
            recording.replace(signal=recording.signal[:, :64], states=dict.fromkeys(recording.states, 0))
        )
        stand_in.run()
    assert len(stand_in.warnings) == 2
    assert "NaN or infinite, first in block 0" in stand_in.warnings[0]
    assert stand_in.warnings[1].startswith("Lab cannot keep up")


def test_a_plugin_that_does_not_load_is_reported_to_the_operator(tmp_path):
    with pytest.raises(BcichainError, match=r"408: .*lab\.py:5: the plug-in raised SyntaxError"):
        StandInOperator("--plugin", plugin_file(tmp_path, "def process(:"))


@pytest.mark.parametrize("peer", ["operator", "source", "application"])
def test_it_exits_cleanly_when_a_peer_goes_away_in_a_run(recording, tmp_path, peer):
    body = f"""
    def process(self, blocks, states):
        return blocks
    def stop_run(self):
        open({str(tmp_path / "stopped")!r}, "w").close()
    """
    with StandInOperator("--plugin", plugin_file(tmp_path, body), "--chain", "Lab") as stand_in:
        stand_in.set_config(recording)
        data = block_bytes(*next(stand_in.blocks()))
        stand_in.exchange(data)
        stand_in.source.send_bytes(data[:20])
        getattr(stand_in, peer).close()
        assert stand_in.process.wait(30) == 0
    assert stand_in.stderr == ""
    assert (tmp_path / "stopped").exists()


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda vectors, values: b"GET / HTTP/1.1\r\n", "unknown type"),
        (lambda vectors, values: b"\4\1\xff\xff99999999999\0", "over the limit"),
        (lambda vectors, values: block_bytes(vectors, values[1:]), r"shape \(7, 8\)"),
        (lambda vectors, values: block_bytes(vectors[:, :1], values), "entries of 1 bytes"),
        (lambda vectors, values: wire.encode(wire.Signal(values)), "before its states"),
        (lambda vectors, values: 2 * wire.encode(wire.StateVectors(vectors)), "without its signal"),
    ],
)
def test_malformed_data_is_refused(recording, damage, words):
    with StandInOperator() as stand_in:
        stand_in.set_config(recording)
        stand_in.source.send_bytes(damage(*next(stand_in.blocks())))
        with pytest.raises(BcichainError, match=f"409: Refused data from the source: .*{words}"):
            stand_in.wait_for(205)
    assert stand_in.process.returncode == 1
    assert "Traceback" not in stand_in.stderr
