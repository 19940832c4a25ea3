import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bcichain import BcichainError, BcichainWarning, convert, read_weights
from bcichain.conversion.tables import read_table
from bcichain.errors import collect_warnings

EXPECTED = [[0.5, -1.25, 2], [0.03, 0, -1500.5]]
PLAIN = "0.5,-1.25,2\n0.03,0,-1500.5\n"


@pytest.fixture
def read(run, tmp_path):
    def weights(text, encoding="utf-8", channels="Oz,Cz", **options):
        (tmp_path / "w.csv").write_bytes(text.encode(encoding))
        parameters = convert(tmp_path / "w.csv", like=run, channels=channels, **{"decimation": 16, **options})
        return read_weights(parameters, channels="Oz,Cz", decimation=16).values.tolist()

    return weights


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        "bin1,bin2,bin3\r\n0.5,-1.25,2\r\n0.03,0,-1500.5",
        "Weights of subject 4\n\n0.5;-1.25;2\r0.03;0;-1500.5\r\r",
        "Gewichte, Sitzung 2;;\nBin 1;Bin 2;Bin 3\n0,5;-1,25;2\n;;\n0,03;0;-1.500,5\nStand: 1.2.2024;;\n",
        "sep=;\n0,5;\u22121,25;2\n3,0E-02;0;-1\u00a0500,5\n",
        '"0,5","-1,25",2\n"0,03",0,"-1500,5"\n',
        '0.5,-1.25,2,\n.03,0,"-1,500.5",\n',
        "0,5\t-1,25\t2\n0,03\t0\t-1500,5\n",
        "# made by savetxt\n  5e-1  -1.25   2\n  3D-2   0  -1500.5\n",
        "0,5 -1,25 2\n0,03 0 -1500,5\n",
        "0.5, -1.25, +2\n0.03, 0, -1500.5\n",
        "Oz,0.5,-1.25,2\nCz,0.03,0,-1500.5\n",
        "Rate,256\nKanal,0,62.5,125\ncz,0.03,0,-1500.5\nOZ,0.5,-1.25,2\n",
        ",0,1,2\n0,0.5,-1.25,2\n1,0.03,0,-1500.5\n",
        '"","V1","V2","V3"\n"1",0.5,-1.25,2\n"2",0.03,0,-1500.5\n',
        "V1 V2 V3\nOz 0.5 -1.25 2\nCz 0.03 0 -1500.5\n",
        "channel,b1,b2,b3\n7,0.5,-1.25,2\n2,0.03,0,-1500.5\n",
        ";Title\n;;\n;Oz;0,5;-1,25;2\n;Cz;0,03;0;-1500,5\n",
        "bin1,bin2,bin3\n(ms),(s),(s)\n" + PLAIN,
        "t,u,v\n" + PLAIN,
        "bin-1,bin-2,bin-3\n" + PLAIN,
        "V2,V3,V4\n" + PLAIN,
        "0s,0.0625s,0.125s\n" + PLAIN,
        "Cz,Oz\n1/uV,1/uV\n0.03,0.5\n0,-1.25\n-1500.5,2\n",
        "Cz,Oz\n0.03,0.5\n0,-1.25\n-1500.5,2\n",
        "time,Oz,Cz\n0,0.5,0.03\n62.5,-1.25,0\n125,2,-1500.5\n",
    ],
)
def test_a_table_gives_the_same_weights_however_it_was_saved(read, text):
    assert read(text) == EXPECTED


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_a_table_may_be_in_any_usual_encoding(read, encoding):
    assert read("Gewichte für Jörg (1/µV)\r\n" + PLAIN, encoding) == EXPECTED


@pytest.mark.parametrize("text", ["weight\n0,5\n-1,25\n2\n0,03\n0\n-1500,5\n", "0.5,-1.25,2,0.03,0,-1500.5"])
def test_a_single_row_or_column_is_a_vector(read, text):
    assert read(text, order="channel-major") == EXPECTED
    with pytest.raises(BcichainError, match="never guessed"):
        read(text)


def test_a_row_of_bin_numbers_is_a_header_only_if_it_is_one_too_many(read):
    with pytest.warns(BcichainWarning, match="read as the header"):
        assert read("0,1,2\n" + PLAIN) == EXPECTED
    with pytest.raises(BcichainError, match="header or weights"):
        read("0,1,2\n0.5,1.5,0.25\n")
    with pytest.warns(BcichainWarning, match="read as the header"):
        assert read("1,2,3\n1.0,2.0,3.0\n4.0,5.0,6.0\n") == [[1, 2, 3], [4, 5, 6]]
    assert read("b1,b2,b3\n0,1,2\n0.5,1.5,0.25\n") == [[0, 1, 2], [0.5, 1.5, 0.25]]
    assert read("1,2,3\n4,5,6\n") == [[1, 2, 3], [4, 5, 6]]
    with pytest.raises(BcichainError, match="3 rows and 3 columns"):
        read("1,2,3\n4,5,6\n7,8,9\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,234\t2\n3\t4\n", r'w.csv:1: the mark in "1,234" can set off decimals or thousands'),
        ("0,5;1.234\n3;4\n", r'w.csv:1: the mark in "1.234"'),
        ("0,5;1\n0.25;4\n", r'w.csv:2: "0.25" has another decimal mark than "0,5" in line 1'),
        ("\n1,5\n2,25\n", r'w.csv:2: "1,5" can be two weights, or one with a decimal comma'),
        ("0,5,-1,25\n0,03,2,5\n", "commas both as decimal marks and between cells"),
        ("0,5,1,25\n0,75,2,125\n", "commas both as decimal marks and between cells"),
        ("1,0.5,0.25\n2,0.1,0.2\n", "can be labels or weights"),
        ("0.5,,2\n1.5,2,3\n", "w.csv:1: column 2 is empty"),
        ("0.5,O.2,2\n1.5,2,3\n", 'w.csv:1: column 2 is "O.2"'),
        ("0.5,1,2\n#N/A,2,3\n", 'w.csv:2: column 1 is "#N/A"'),
        ("0.5,1,2\n1.5,nan,3\n", 'w.csv:2: column 2 is "nan"'),
        ("0.5,1,2\n1.5,2\n", "w.csv:2: has 2 weights, but line 1 has 3"),
        ("0.5,1,2\n1.5\n", "w.csv:2: has 1 weights, but line 1 has 3"),
        ("b1,b2,b3,b4\n" + PLAIN, 'nothing under the heading "b4"'),
        ("b2,b1,b3\n" + PLAIN, 'the bin "b1" follows "b2"'),
        ("b1,b2,Mean\n" + PLAIN, '"Mean" is no bin'),
        ("(Intercept),early,late\n" + PLAIN, r'"\(Intercept\)" is no bin'),
        ("Oz,Cz\nb1,0.5,1\nb2,1.5,2\nSum,2,3\n", '"Sum" is no bin'),
        ("bin1,bin2,bin7\n" + PLAIN, "not evenly spaced"),
        ("0ms,62.5ms,250ms\n" + PLAIN, "not evenly spaced"),
        ("0.2s,0.2625s,0.325s\n" + PLAIN, 'begin at "200 ms"'),
        ("bin5,bin6,bin7\n" + PLAIN, 'begin at "bin5"'),
        ("channel,200,250,300\nOz,0.5,1,2\nCz,1.5,2,4\n", 'begin at "200"'),
        ("Oz,0.5,1\nPz,1.5,2\n", "names the channels Oz, Pz, but --channels names Oz, Cz"),
        ("Oz,0.5,1\nT7,1.5,2\n", 'no channel "T7"'),
        ("200ms,262.5ms,325ms\n" + PLAIN, "--start"),
        ("just words\n", "holds no numbers"),
        ("", "holds no numbers"),
    ],
)
def test_an_ambiguous_or_damaged_table_is_refused_with_its_cause(read, text, message):
    with pytest.raises(BcichainError, match=message):
        read(text)


def test_the_decimal_mark_can_be_stated(read):
    assert read("1,234\t2\n3\t4\n", decimal="comma") == [[1.234, 2], [3, 4]]
    assert read("1,234\t2\n3\t4\n", decimal="point") == [[1234, 2], [3, 4]]
    assert read("1,5\n2,25\n", decimal="comma") == [[1.5], [2.25]]
    assert read("1,5\n2,25\n", decimal="point") == [[1, 5], [2, 25]]


def test_labels_and_times_stand_in_for_the_options(read):
    text = "channel,0ms,62.5ms,125ms\nOz,0.5,-1.25,2\nCz,0.03,0,-1500.5\n"
    assert read(text, channels=None, decimation=None) == EXPECTED


def test_electrodes_over_a_square_table_are_channels_though_the_run_has_other_names(read):
    assert read("O1,FCz\n0.5,0.25\n3.5,1.5\n") == [[0.5, 3.5], [0.25, 1.5]]


def test_the_headings_of_a_time_major_table_are_not_taken_for_bins(read):
    assert read("ch7,ch2\n0.5,0.03\n-1.25,0\n2,-1500.5\n", order="time-major") == EXPECTED


@given(
    shape=st.tuples(st.integers(1, 4), st.integers(1, 5)),
    seed=st.integers(0, 1000),
    style=st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", ","), ("\t", "."), (" ", ".")]),
    parts=st.sets(st.sampled_from(["title", "header", "labels"])),
)
def test_a_table_is_read_exactly_or_refused(tmp_path, shape, seed, style, parts):
    (separator, mark), names = style, ["Oz", "Cz", "Pz", "Fz"]
    values = np.random.default_rng(seed).normal(size=shape)
    rows = [[f"bin{i}" for i in range(shape[1])]] * ("header" in parts)
    rows += [[repr(value).replace(".", mark) for value in row] for row in values.tolist()]
    labels = ["channel"] * ("header" in parts) + names
    lines = [separator.join([labels[i]] * ("labels" in parts) + row) for i, row in enumerate(rows)]
    (tmp_path / "w.csv").write_text("\n".join(["Weights of run 2"] * ("title" in parts) + lines))
    try:
        assert read_table(tmp_path / "w.csv", names, shape[0]).values.tolist() == values.tolist()
    except BcichainError as error:
        if not (shape[1] == 1 and mark == "," and "--decimal" in str(error)):
            raise


@given(st.text('0123456789.,;-e \t\n"#Ozms', max_size=40))
def test_any_text_gives_a_table_or_a_clear_error(tmp_path, text):
    (tmp_path / "w.csv").write_text(text)
    try:
        with collect_warnings():
            values = read_table(tmp_path / "w.csv", ["Oz"], 2).values
    except BcichainError as error:
        message = str(error)
    else:
        message = "w.csv" if values.ndim == 2 and np.isfinite(values).all() else ""
    assert "w.csv" in message
