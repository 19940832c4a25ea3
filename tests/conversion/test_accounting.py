"""Every number in a table is used, or named as passed over, or the table is refused."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat
from sklearn.linear_model import RidgeClassifier

from bcichain import BcichainError, BcichainWarning, convert, limits, read_weights

OZ, CZ = [0.5, -1.25, 2.125], [0.03, 0.4, 4.5]
WIDE = "Oz,0.5,-1.25,2.125\nCz,0.03,0.4,4.5\n"


def tall(header, form, times=(0, 62.5, 125)):
    rows = (form.format(n=n, t=t, oz=OZ[n], cz=CZ[n]) for n, t in enumerate(times))
    return "\n".join([header, *rows])


def long(header, form, times=(0, 62.5, 125)):
    cells = [(c, t, w[n]) for n, t in enumerate(times) for c, w in (("Oz", OZ), ("Cz", CZ))][::-1]
    return "\n".join([header, *(form.format(n=n, c=c, t=t, w=w) for n, (c, t, w) in enumerate(cells))])


@pytest.fixture
def converted(run, tmp_path):
    def parameters(text, like=run, **options):
        (tmp_path / "w.csv").write_text(text, "utf-8")
        return convert(tmp_path / "w.csv", like=like, **options)

    return parameters


def assert_placed(parameters, run, width=16, start=0):
    expected = np.pad(np.repeat([OZ, CZ], width, axis=1) / width, ((0, 0), (start, 0)))
    found = read_weights(parameters, like=run, channels="7,2").values
    assert_allclose(found, expected, rtol=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        tall("time (ms),Oz,Cz", "{t},{oz},{cz}"),
        tall("time,Oz,Cz", "{t},{oz},{cz}"),
        tall("t [s],Oz,Cz", "{t},{oz},{cz}", (0, 0.0625, 0.125)),
        tall("sample,Oz,Cz", "{t},{oz},{cz}", (1, 17, 33)),
        tall("Oz,Cz,latency_ms", "{oz},{cz},{t}"),
        tall(",time_ms,Oz,Cz", "{n},{t},{oz},{cz}"),
        tall("bin,time_ms,Oz,Cz", "{n},{t},{oz},{cz}"),
        tall("# time Oz Cz", "{t:.18e} {oz:.18e} {cz:.18e}"),
        tall("time,Oz,Cz\nms,1/uV,1/uV", "{t},{oz},{cz}"),
        "# channel 0ms 62.5ms 125ms\n7e+00 0.5 -1.25 2.125\n2e+00 0.03 0.4 4.5",
        long("channel,time_ms,weight", "{c},{t},{w}").replace("Oz", "OZ", 1),
        tall(",Oz,Cz", "{t}ms,{oz},{cz}"),
        tall("time (ms),7,2", "{t},{oz},{cz}"),
        tall("Zeit (ms);Oz;Cz", "{t};{oz};{cz}").replace(".", ","),
        long("channel,time_ms,weight", "{c},{t},{w}"),
        long("coef,electrode,latency", "{w},{c},{t}ms"),
        long(",channel,time (s),value", "{n},{c},{t},{w}", (0, 0.0625, 0.125)),
        long("Kanal;Zeit;Gewicht", "{c};{t};{w}").replace(".", ","),
        long("feature,weight", "{c}_{t}ms,{w}"),
        "Oz_0ms,Oz_62.5ms,Oz_125ms,Cz_0ms,Cz_62.5ms,Cz_125ms\n0.5,-1.25,2.125,0.03,0.4,4.5",
        "channel,0ms,63ms,125ms\n" + WIDE,
        "channel,0ms,62ms,125ms\n" + WIDE,
        "time (ms),0,62.5,125\n" + WIDE,
        "channel,bin1,bin2,bin3\n,0ms,62.5ms,125ms\n" + WIDE,
        "nr,channel,0ms,62.5ms,125ms\n1,Oz,0.5,-1.25,2.125\n2,Cz,0.03,0.4,4.5",
        "# fs = 256 Hz, decimation: 16\n" + WIDE,
        "Decimation,16\n" + WIDE,
    ],
)
def test_a_table_that_gives_its_times_needs_no_option(run, converted, text):
    assert_placed(converted(text), run)


@pytest.mark.parametrize(
    "text",
    [
        "w =\n\n   1.0e+02 *\n\n    0.0050   -0.0125    0.02125\n    0.0003    0.0040    0.0450\n",
        "w =\n 1.0e-01 *\n  Columns 1 through 2\n\n 5.0 -12.5\n 0.3 4.0\n\n  Column 3\n\n 21.25\n 45.0\n",
        "b1,b2,b3,b1,b2,b3\n0.5,-1.25,2.125,0.03,0.4,4.5",
        "b1,b1,b2,b2,b3,b3\n0.5,0.03,-1.25,0.4,2.125,4.5",
        "0ms,0.5,0.03\n62.5ms,-1.25,0.4\n125ms,2.125,4.5",
        "X0,X62.5,X125\n0.5,-1.25,2.125\n0.03,0.4,4.5",
        "channel,0,16,32\n" + WIDE,
        "Subject 4, recorded 1.2.2024 at 10:30\n# AUC 0.93\n" + WIDE + "(Intercept),-0.75\n",
    ],
)
def test_factors_parts_and_notes_are_understood(run, converted, text):
    assert_placed(converted(text, channels="Oz,Cz", decimation=16), run)


def test_what_is_not_used_is_named(converted):
    parameters = converted("Subject 4\n# AUC 0.93\n" + WIDE + "bias,-0.75\n", decimation=16)
    assert "Passed over: line 1, line 2." in parameters["Classifier"].comment
    assert parameters["Classifier"].comment.endswith("intercept of -0.75.")
    with pytest.warns(BcichainWarning, match='w.csv:1: "Offset,100" is passed over'):
        converted("Offset,100\n" + WIDE, decimation=16)
    with pytest.warns(BcichainWarning, match="--start agree with it"):
        converted("# window from 200 ms\n" + WIDE, decimation=16)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("channel,time_ms,weight\nCz,300,0.5\nPz,350,0.75", {}, '"time_ms" gives channel "Cz" no weight'),
        ("channel,time_ms,weight\nCz,0,0.5\nCz,0,0.75", {}, "two weights"),
        (long("channel,time,weight,p", "{c},{t},{w},0.01"), {}, '"weight", "p"'),
        (long("channel,when,weight", "{c},{t},{w}"), {}, '"when"'),
        (long("", "{c},{t},{w}", (200, 250, 300)), {}, "column 2.* can be labels or weights"),
        ("1 77 1 0.5\n2 90 1 0.75", {"channels": "Oz,Cz"}, "can be labels or weights"),
        (tall("", "{t},{oz},{cz}"), {"order": "time-major"}, "can be labels or weights"),
        (tall("2,7", "{cz},{oz}"), {"order": "time-major", "channels": "2,7"}, "header or weights"),
        ("channel,mean,std\nOz,0.5,0.1\nCz,0.25,0.2", {}, '"mean" is no bin'),
        (tall("time,Oz,Cz,mean", "{t},{oz},{cz},0.1"), {}, 'no channel "mean"'),
        (tall("time_start,time_end,Oz", "{t},{t},{oz}"), {}, "both say"),
        (tall("time,Oz,Cz", "{t},{oz},{cz}"), {"decimation": 13}, "16 samples apart.*--decimation is 13"),
        (tall("time,Oz,Cz", "{t},{oz},{cz}", (0, 50, 100)), {}, "milliseconds or samples"),
        (tall("ms,Oz,Cz", "{t},{oz},{cz}", (0, 50, 100)), {}, "12.8 samples apart"),
        (tall("ms,Oz,Cz", "{t},{oz},{cz}", (250, 312.5, 375)), {}, "--start"),
        (tall("ms,Oz,Cz", "{t},{oz},{cz}", (250, 312.5, 375)), {"start_ms": 100}, "--start is 100 ms"),
        (tall("ms,Oz,Cz", "{t},{oz},{cz}", (-62.5, 0, 62.5)), {"start_ms": 0}, "--start is 0 ms"),
        ("0ms,62.5ms\n0.5,0.25", {"channels": "Oz,Cz", "order": "time-major"}, "needs a row for each"),
        ("time_ms,weight\n0,0.5\n62.5,1.5\n0,2.5\n62.5,0.25", {}, "a row for each of the 8 channels"),
        (long("channel,ms,weight", "{c},{t},{w}").replace(",0,", ",n/a,", 1), {}, '"n/a" is no bin'),
        ("channel,0s,0.1s,0.2s\n" + WIDE, {"decimation": 13}, "25.6 samples apart"),
        ("channel,sample,weight\nCz,77,0.5\nPz,77,0.75", {}, 'begin at "77"'),
        ("Cz,300,1\nPz,350,-1\nOz,200,2", {}, "can be labels or weights"),
        ("Cz,312.5,0.5\nPz,351.6,0.75", {}, "can be labels or weights"),
        (tall("Oz,Cz", "{t},{oz},{cz}", (250, 312.5, 375)), {}, "--start"),
        (long("channel,ms,weight (1e-3)", "{c},{t},{w}"), {}, "seems to scale"),
        ("ms,weight x1000\n0,0.5\n62.5,0.25", {"channels": "Cz"}, "seems to scale"),
        ("Rate,240\n" + WIDE, {}, "for 240 Hz"),
        ("# decimation = 13\n" + WIDE, {"decimation": 16}, "a bin has 13 samples"),
        ("Scale,1000\n" + WIDE, {}, "seems to scale"),
        ("# all values x 1e-3\n" + WIDE, {}, "seems to scale"),
        ("Weights (x1000)\n" + WIDE, {}, "seems to scale"),
        ("Weights per volt (1/V)\n" + WIDE, {}, "seems to scale"),
        (WIDE + "Threshold 0.35\n", {}, 'w.csv:3: "Threshold 0.35" holds a number'),
        ("Columns 1 through 2\n0.5 1.5\nColumn 4\n2.5", {"channels": "Oz"}, "do not continue"),
        ("channel,element,output,weight\nCz,77,1,0.5\nCz,78,2,0.5", {}, '"output" is not 1'),
        ("channel,element,weight\nCz,77,0.5\nPz,90,0.5", {"decimation": 13}, "a bin has 1 sample,"),
        ("channel,element,weight\nCz,0,0.5\nPz,90,0.5", {}, "Give samples from 1"),
        ('{"weights": [[0.5, -1.25], [0.03, 0.4]]}', {}, r"JSON.*\.csv, \.npy, \.npz or \.mat"),
        ("[[ 0.5 -1.25]\n [ 0.03 0.4 ]]", {}, "printed list"),
        ("<w>0.5</w>", {}, "no table of numbers"),
    ],
)
def test_a_number_that_has_no_part_or_disagrees_is_refused(converted, text, options, message):
    with pytest.raises(BcichainError, match=message):
        converted(text, **options)


def test_rounded_and_late_times_place_the_bins(run, converted):
    assert_placed(converted("channel,0ms,51ms,102ms\n" + WIDE), run, 13)
    assert_placed(
        converted(tall("time,Oz,Cz", "{t},{oz},{cz}", (250, 312.5, 375)), start_ms=250), run, 16, 64
    )
    with pytest.warns(BcichainWarning, match="middle or end"):
        assert_placed(converted("channel,62.5ms,125ms,187.5ms\n" + WIDE), run)
    with pytest.warns(BcichainWarning, match="12.8 samples apart"):
        assert_placed(converted("channel,0ms,50ms,100ms\n" + WIDE, decimation=13), run, 13)


def test_the_columns_of_a_classifier_are_read_as_bci2000_reads_them(converted):
    text = "input channel,input element (bin),output channel,weight\nCz,77,1,0.5\nPz,90,1,0.75\nCz,51,1,-0.5"
    assert converted(text)["Classifier"].texts == (
        *("Cz", "51", "1", "-0.5", "Cz", "77", "1", "0.5", "Pz", "90", "1", "0.75"),
    )


@pytest.mark.parametrize("names", [[], ["Fz", "Cz"]])
@pytest.mark.parametrize("oz", ["7", "Ch7", "ch7"])
def test_an_unnamed_channel_is_its_number_with_or_without_ch(run, converted, names, oz):
    like, cz = run.replace(parameters={"ChannelNames": names}), "Cz" if names else "Ch2"
    for text in (
        tall(f"time,{oz},{cz}", "{t},{oz},{cz}"),
        "channel,0ms,62.5ms,125ms\n" + WIDE.replace("Oz", oz).replace("Cz", cz),
    ):
        assert_placed(converted(text, like), like)
        assert_placed(converted(text, like, channels=f"2,{oz}"), like)


def test_the_numbers_1_and_2_are_channels_only_where_that_is_said(run, converted):
    rows = "1,0.5,-1.25,2.125\n2,0.03,0.4,4.5"
    assert converted("channel,b1,b2,b3\n" + rows, decimation=16)["TransmitChList"].texts == ("Fz", "Cz")
    with pytest.raises(BcichainError, match="can be channel numbers, or count"):
        converted(",b1,b2,b3\n" + rows, channels="2,1", decimation=16)


def test_a_data_frame_is_read_as_its_table_is(run):
    pandas = pytest.importorskip("pandas")
    wide = pandas.DataFrame({"time_ms": [0, 62.5, 125], "Oz": OZ, "Cz": CZ})
    for frame in (wide, wide.set_index("time_ms"), wide.melt("time_ms", var_name="channel")):
        assert_placed(convert(frame, like=run), run)
    assert_placed(convert(pandas.DataFrame([OZ, CZ]), like=run, channels="Oz,Cz", decimation=16), run)


def test_the_other_variables_of_a_file_are_accounted_for(run, tmp_path):
    path, stored = tmp_path / "w.mat", {"w": [OZ, CZ], "times": [0, 0.0625, 0.125], "bias": 2, "folds": 5}
    savemat(path, stored)
    parameters = convert(path, like=run, channels="Oz,Cz")
    assert_placed(parameters, run)
    assert "Passed over: folds." in parameters["Classifier"].comment
    savemat(path, stored | {"scale": 0.001})
    with pytest.raises(BcichainError, match="holds scale beside w"):
        convert(path, like=run, channels="Oz,Cz")


def test_a_square_table_is_read_the_way_its_labels_or_the_order_say(run, converted):
    options = {"channels": "Oz,Cz", "decimation": 16}
    for text, order in (("Ch1,Ch2\n0.5,1.5\n0.25,3.5", None), ("w =\n\n 0.5 1.5\n 0.25 3.5", "time-major")):
        found = read_weights(converted(text, order=order, **options), decimation=16)
        assert found.values.tolist() == [[0.5, 0.25], [1.5, 3.5]]


def test_a_row_of_times_in_a_bare_array_is_pointed_out(run):
    with pytest.warns(BcichainWarning, match="row 1 counts up evenly"):
        convert([62.5 * np.arange(6), OZ + CZ], like=run, channels="Oz,Cz", decimation=16)


def test_bins_that_are_taken_for_samples_are_pointed_out_in_a_vector_too(run):
    features = np.random.default_rng(0).normal(size=(40, 2 * 34))
    for weights in (features[0], RidgeClassifier().fit(features, np.arange(40) % 2)):
        with pytest.warns(BcichainWarning, match="end within 133 ms"):
            convert(weights, like=run, channels="Oz,Cz", order="channel-major")


@pytest.mark.parametrize("separator", [",", "   ", "\n"])
def test_a_table_just_past_the_limit_is_refused_before_its_cells_are_read(converted, monkeypatch, separator):
    monkeypatch.delattr("bcichain.conversion.cells._refuse_split_decimals")
    with pytest.raises(BcichainError, match="more cells than the limit of 2,000,000"):
        converted(f"1{separator}" * limits.WEIGHTS + "1")
