import contextlib
import csv
import gc
import sys
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bcichain import BcichainError, BcichainWarning, Recording, read_dat, write_dat
from bcichain.errors import collect_warnings

HEADERS = Path(__file__).parents[1] / "data" / "headers"
EXPECTED = list(csv.DictReader((HEADERS / "expected.csv").read_text().splitlines()))


def read_with_bci2000tools(path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from BCI2000Tools.FileReader import bcistream

        stream = bcistream(str(path))
        signal, states = stream.decode()
        stream.close()
    return np.asarray(signal), {name: np.ravel(values) for name, values in states.items()}


def edited(tmp_path, old, new):
    """A copy of plain.dat with some header text replaced by as many other bytes."""
    data = (HEADERS / "plain.dat").read_bytes()
    assert old in data
    (tmp_path / "run.dat").write_bytes(data.replace(old, new.ljust(len(old)), 1))
    return tmp_path / "run.dat"


@pytest.mark.parametrize("row", EXPECTED, ids=lambda row: row["file"])
def test_every_header_form_reads_right_and_is_written_back_byte_for_byte(row, tmp_path):
    with collect_warnings() as texts:
        recording = read_dat(HEADERS / row["file"])
    assert len(texts) == (row["file"] == "trunc.dat")
    assert recording.sampling_rate == float(row["sampling_rate"])
    np.testing.assert_allclose(recording.signal, np.full((2, int(row["samples"])), float(row["microvolts"])))
    np.testing.assert_array_equal(np.flatnonzero(recording.states["StimulusCode"] == 7), range(8, 16))
    write_dat(tmp_path / "copy.dat", recording)
    assert (tmp_path / "copy.dat").read_bytes() == (HEADERS / row["file"]).read_bytes()


def test_every_real_recording_is_written_back_byte_for_byte_and_survives_a_new_header(shared, tmp_path):
    paths = [*(shared / "recordings").rglob("*.dat"), *(shared / "reference").rglob("*.dat")]
    assert len(paths) > 30
    for path in paths:
        with read_dat(path) as recording:
            write_dat(tmp_path / "copy.dat", recording, force=True)
            assert (tmp_path / "copy.dat").read_bytes() == path.read_bytes()
            recording.parameters["Note"] = "new"
            write_dat(tmp_path / "copy.dat", recording, force=True)
            with read_dat(tmp_path / "copy.dat") as copy:
                assert copy.records.tobytes() == recording.records.tobytes()
                changed = {name for name, p in recording.parameters.items() if copy.parameters[name] != p}
                assert changed <= {"StateVectorLength"}  # wrong in some old headers, and corrected


@pytest.mark.parametrize(
    "name", ["reference/inputs/eeg3_1.dat", "recordings/assorted/generated_P3Speller.dat"]
)
def test_a_second_reader_agrees_on_real_recordings(shared, name):
    signal, states = read_with_bci2000tools(shared / name)
    with read_dat(shared / name) as recording:
        np.testing.assert_allclose(recording.signal, signal, rtol=1e-6)
        for state, values in states.items():
            np.testing.assert_array_equal(recording.states[state], values)


@pytest.mark.parametrize("data_format", ["int16", "float32"])
def test_a_second_reader_reads_a_recording_made_from_bare_arrays(tmp_path, data_format):
    signal = np.random.default_rng(0).normal(0, 30, (3, 64))
    states = {"StimulusCode": np.arange(64) % 13, "Wide": np.arange(64) * 2**25}
    recording = Recording(
        signal, 250, states=states, channel_names=["Cz", "Pz", "Oz"], data_format=data_format
    )
    write_dat(tmp_path / "run.dat", recording)
    theirs, their_states = read_with_bci2000tools(tmp_path / "run.dat")
    np.testing.assert_allclose(theirs, signal, atol=0.002)
    for name, values in states.items():
        np.testing.assert_array_equal(their_states[name], values)
    assert recording.layout.vector_bytes == (16 + 31 + 1 + 16) // 8 + 1


@given(st.data(), st.sampled_from(["int16", "int32", "float32"]), st.lists(st.integers(1, 32), max_size=6))
def test_any_recording_reads_back_as_written(tmp_path_factory, data, data_format, widths):
    channels, samples = data.draw(st.integers(1, 3)), data.draw(st.integers(0, 9))
    raw = np.random.default_rng(samples).integers(-(2**15), 2**15, (channels, samples))
    values = {
        f"S{n}": data.draw(st.lists(st.integers(0, 2**bits - 1), min_size=samples, max_size=samples))
        for n, bits in enumerate(widths)
    }
    options = {"gains": 0.25, "offsets": -3, "state_bits": dict(zip(values, widths, strict=True))}
    path = tmp_path_factory.mktemp("run") / "é run.dat"
    write_dat(path, Recording((raw + 3) * 0.25, 512.5, states=values, data_format=data_format, **options))
    with read_dat(path) as recording:
        np.testing.assert_array_equal(recording.raw, raw)
        np.testing.assert_array_equal(recording.signal, (raw + 3) * 0.25)
        assert {name: recording.states[name].tolist() for name in values} == values
        assert (recording.sampling_rate, recording.data_format) == (512.5, data_format)
        bits = np.unpackbits(recording.records["vector"], axis=1, bitorder="little").astype(np.int64)
        for state in recording.state_definitions[: len(widths)]:
            assert (bits[:, state.position : state.end] @ 2 ** np.arange(state.bits)).tolist() == values[
                state.name
            ]


def test_the_first_line_may_be_spelled_as_in_the_manual(tmp_path):
    path = edited(tmp_path, b"   996 SourceCh= 2 StatevectorLen=", b"996 SourceCh= 2 StateVectorLength=")
    assert read_dat(path).states["StimulusCode"][8] == 7


def test_channels_without_a_name_get_their_number():
    assert read_dat(HEADERS / "fewnames.dat").channel_names == ["Cz", "2"]


def test_a_cut_off_run_loads_with_a_warning():
    with pytest.warns(BcichainWarning, match=r"trunc\.dat: is cut off.* 39 whole samples"):
        assert read_dat(HEADERS / "trunc.dat").n_samples == 39


@pytest.mark.parametrize("content", [b"", b"MATLAB 5.0 MAT-file", b"\0" * 5000, b"Source int SourceCh= 8\n"])
def test_a_foreign_file_is_called_so(tmp_path, content):
    (tmp_path / "other.dat").write_bytes(content)
    with pytest.raises(BcichainError, match=r"other\.dat: is not a BCI2000 recording"):
        read_dat(tmp_path / "other.dat")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (b"HeaderLen=    996", b"HeaderLen=  99996", "inside its header"),
        (b"HeaderLen=    996", b"HeaderLen=    999", "does not end at HeaderLen"),
        (b"HeaderLen=    996", b"HeaderLen=    950", "does not end at HeaderLen"),
        (b"HeaderLen=    996 SourceCh= 2", b"HeaderLen= 99999999999", "outside the limits"),
        (b"SourceCh= 2 ", b"SourceCh= 0 ", "SourceCh is"),
        (b"int16", b"int8", "reads int16, int32, float32"),
        (b"BCI2000V= 1.1", b"BCI2000V= 3.0", "version"),
        (b"StimulusCode 16 0 0 1", b"StimulusCode 16 0 9 1", r"run\.dat:4: .*outside the state vector"),
        (b"SamplingRate=", b"SamplingRatz=", "no SamplingRate"),
        (b"SamplingRate= 256", b"SamplingRate= 0", r"run\.dat:8: SamplingRate"),
        (b"SourceChGain= 2 1 1 %", b"SourceChGain= 1 auto", "left for BCI2000"),
    ],
)
def test_a_damaged_header_names_its_fault(tmp_path, old, new, words):
    def use():
        recording = read_dat(edited(tmp_path, old, new))
        return recording.sampling_rate, recording.signal

    with pytest.raises(BcichainError, match=words):
        use()


def test_missing_gains_take_bci2000s_default_with_a_warning(tmp_path):
    with pytest.warns(BcichainWarning, match="covers 1 of 2 channels"):
        signal = read_dat(edited(tmp_path, b"SourceChGain= 2 1 1", b"SourceChGain= 1 1")).signal
    np.testing.assert_allclose(signal[:, 0], [100, 3.3])


@given(st.lists(st.tuples(st.integers(0, 520), st.sampled_from(b"0 9-{%\n\xff=")), max_size=3))
def test_a_header_with_stray_bytes_is_either_refused_or_read(tmp_path_factory, changes):
    data = bytearray((HEADERS / "plain.dat").read_bytes())
    for position, byte in changes:
        data[position] = byte
    path = tmp_path_factory.mktemp("run") / "run.dat"
    path.write_bytes(data)
    with contextlib.suppress(BcichainError), collect_warnings(), read_dat(path) as recording:
        assert all(len(values) == recording.signal.shape[1] for values in recording.states.values())


def test_an_existing_file_is_replaced_only_by_force_even_by_its_own_recording(tmp_path):
    path = edited(tmp_path, b"Cz", b"Fz")
    recording = read_dat(path)
    recording.parameters["ChannelNames"] = ["A", "B"]
    with pytest.raises(BcichainError, match="--force"):
        write_dat(path, recording)
    write_dat(path, recording, force=True)
    assert read_dat(path).channel_names == ["A", "B"]
    assert recording.signal[0, 0] == 100


def test_opening_a_recording_and_reading_a_part_does_not_load_the_rest(tmp_path):
    write_dat(tmp_path / "long.dat", Recording(np.zeros((8, 400_000)), 256))
    tracemalloc.start()
    with read_dat(tmp_path / "long.dat") as recording:
        assert recording.read(1000, 1010).shape == (8, 10)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < (tmp_path / "long.dat").stat().st_size / 50


def test_closing_unmaps_the_file_and_keeps_what_was_read(tmp_path):
    path = edited(tmp_path, b"Cz", b"Fz")
    gc.collect()
    with read_dat(path) as recording:
        assert recording.signal[0, 0] == 100
    if sys.platform == "linux":
        assert str(path) not in Path("/proc/self/maps").read_text()
    path.unlink()
    assert recording.signal[0, 0] == 100
    with pytest.raises(BcichainError, match="is closed"):
        recording.states["Running"]
