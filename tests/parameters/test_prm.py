import pickle

import pytest

from bcichain import BcichainError, BcichainWarning, Parameters, read_prm, write_prm
from bcichain.parameters import parse_assignment

TEXT = "Filtering int EpochLength= 800ms // µ\n\nApplication\tlist  Symbols= 2 Ä %e2%82%ac\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_reads_alike_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "a.prm").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    parameters = read_prm(tmp_path / "a.prm")
    assert list(parameters) == ["EpochLength", "Symbols"]
    assert (parameters["epochlength"].comment, parameters["SYMBOLS"].values) == ("µ", ("Ä", "€"))
    assert parameters["Symbols"].origin == f"{tmp_path / 'a.prm'}:3"
    write_prm(tmp_path / "b.prm", parameters)
    assert read_prm(tmp_path / "b.prm") == parameters


def test_every_real_file_opens_and_reads_back_as_written(shared, tmp_path):
    paths = sorted((shared / "prm").rglob("*.prm"))
    assert len(paths) > 40
    for path in paths:
        parameters = read_prm(path)
        assert len(parameters) == sum(b"= " in line for line in path.read_bytes().splitlines())
        write_prm(tmp_path / "copy.prm", parameters)
        assert read_prm(tmp_path / "copy.prm") == parameters


def test_plain_values_can_be_written(tmp_path):
    write_prm(tmp_path / "a.prm", {"Gain": 0.5, "Names": ["Cz", "P z"], "M": [[1, 2]], "Text": "日本"})
    assert (tmp_path / "a.prm").read_bytes() == (
        b"Filtering float Gain= 0.5 % % % // \r\nFiltering list Names= 2 Cz P%20z % % % // \r\n"
        b"Filtering matrix M= 1 2 1 2 % % % // \r\nFiltering string Text= %e6%97%a5%e6%9c%ac % % % // \r\n"
    )


def test_a_line_break_in_a_comment_cannot_start_another_parameter(tmp_path):
    parameter = Parameters({"X": 1})["X"].replace(comment="run\nA int Y= 2")
    write_prm(tmp_path / "a.prm", [parameter])
    assert list(read_prm(tmp_path / "a.prm")) == ["X"]


def test_a_matrix_may_run_over_several_lines(tmp_path):
    (tmp_path / "a.prm").write_text("A matrix M= 2 2 \n1 2 \n3 4 % % % // c\nA int X= 1\n")
    assert {name: p.values for name, p in read_prm(tmp_path / "a.prm").items()} == {
        "M": tuple("1234"),
        "X": ("1",),
    }


@pytest.mark.parametrize("before", ["A int X= 1", "A list X= 1 a // c", "A string X="])
def test_a_damaged_line_is_not_swallowed_by_the_one_before(tmp_path, before):
    (tmp_path / "a.prm").write_text(f"{before}\nA int Y = 2\n")
    with pytest.raises(BcichainError, match=r"a\.prm:2: .*not a parameter line"):
        read_prm(tmp_path / "a.prm")


def test_a_name_set_twice_warns_and_the_later_counts(tmp_path):
    (tmp_path / "a.prm").write_text("A int X= 1\nA int x= 2\n")
    with pytest.warns(BcichainWarning, match=r"a\.prm:2: x was set at .*a\.prm:1"):
        assert read_prm(tmp_path / "a.prm")["X"].value == "2"


def test_a_recording_is_neither_read_nor_overwritten_as_a_prm(tmp_path, data):
    path = tmp_path / "run.dat"
    path.write_bytes((data / "headers/plain.dat").read_bytes())
    with pytest.raises(BcichainError, match="not a parameter file"):
        read_prm(path)
    with pytest.raises(BcichainError, match="--force"):
        write_prm(path, {"X": 1})


def test_later_layers_win_and_earlier_ones_stay_as_they_were():
    header = Parameters(["A int /2/F/X= 1 0 0 9 // c", "A int Y= 1"])
    layered = header.layered(["B int x= 2"], {"Y": 3})
    assert [p.value for p in layered.values()] == ["2", "3"]
    assert [p.value for p in header.values()] == ["1", "1"]


def test_names_that_differ_only_in_their_path_both_survive():
    parameters = Parameters(["A int /2/F/X= 1", "A int /2/G/X= 2"])
    assert (parameters["F/X"].value, parameters["/2/g/x"].value, len(parameters)) == ("1", "2", 2)
    with pytest.raises(BcichainError, match="different values"):
        parameters["X"]
    assert parameters.layered({"X": 3})["X"].value == "3"


def test_a_missing_name_is_a_key_error_with_the_near_miss():
    with pytest.raises(KeyError, match="Did you mean EpochLength"):
        Parameters({"EpochLength": 1})["EpochLenght"]


def test_parameters_travel_to_worker_processes():
    parameters = Parameters(["A matrix X= 1 1 { list 1 a }"])
    assert pickle.loads(pickle.dumps(parameters)) == parameters  # noqa: S301


KNOWN = Parameters({"Text": "", "List": [], "Matrix": [[1]]})


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("Text=HELLO WORLD", ("HELLO WORLD",)),
        ("text=A%20B", ("A B",)),
        ("Text=100%", ("100%",)),
        ("Text=%", ("",)),
        ("Text=a==b", ("a==b",)),
        ("List=Cz,Pz", ("Cz", "Pz")),
        ("List=Cz Pz", ("Cz", "Pz")),
        ("List=2 Cz Pz", ("Cz", "Pz")),
        ("List=1,2", ("1", "2")),
        ("List=1 2 3", ("1", "2", "3")),
        ("List=6", ("6",)),
        ("List=", ()),
        ("Matrix=1 4 Cz 300ms 1 0.5", ("Cz", "300ms", "1", "0.5")),
    ],
)
def test_a_value_on_the_command_line_takes_the_parameters_type(text, values):
    assert parse_assignment(text, KNOWN).values == values


def test_a_list_that_could_start_with_its_length_says_how_it_was_read():
    with pytest.warns(BcichainWarning, match="taken as the list's length"):
        assert parse_assignment("List=2 3 4", KNOWN).values == ("3", "4")


@pytest.mark.parametrize("text", ["Text", "=1", "a b=1", "List=3 Cz Pz", "Matrix=1 1 2 3", "Matrix=Cz"])
def test_a_malformed_assignment_is_refused(text):
    with pytest.raises(BcichainError, match=r"^--set "):
        parse_assignment(text, KNOWN)


def test_a_line_may_have_an_empty_section_and_type(data, tmp_path):
    parameters = read_prm(data / "faults/blank-section-line/saved.prm")
    write_prm(tmp_path / "again.prm", parameters)
    assert parameters["RandomizationWarning"].value == "0"
    assert read_prm(tmp_path / "again.prm")["RandomizationWarning"].value == "0"


def test_empty_numbers_in_a_file_are_zero(tmp_path):
    (tmp_path / "a.prm").write_text("A matrix M= 1 3 1 % 2\nA float F= % // none\n")
    parameters = read_prm(tmp_path / "a.prm")
    assert (parameters["M"].numbers().tolist(), parameters["F"].number()) == ([[1, 0, 2]], 0)


TRAINED = ["Filtering int EpochLength= 1s // Trained by bcichain"]


@pytest.mark.parametrize(
    "own",
    [
        b"Filtering int EpochLength= 800ms\n",
        b"Filtering int EpochLength= 800ms % % % // saved by the Operator\r\n",
        b"Filtering int EpochLength= 1s % % % // bcichain\r\nStorage string SubjectName= P1 % % % // \r\n",
        b"Filtering int EpochLength= 1s % % % // bcichain\r\nApplication int WindowWidth= 800\r\n",
        b"notes that are no parameters",
    ],
)
def test_a_file_that_bcichain_did_not_write_is_kept_as_a_copy(tmp_path, own):
    for copy in ("lab.prm.bak", "lab.prm.bak2"):
        (tmp_path / "lab.prm").write_bytes(own)
        with pytest.warns(BcichainWarning, match=f"kept as .*{copy}"):
            write_prm(tmp_path / "lab.prm", TRAINED)
        assert (tmp_path / copy).read_bytes() == own


def test_bcichains_own_file_is_replaced_without_a_copy(tmp_path):
    for parameters in (TRAINED, [*TRAINED, "A int B= 2"], {"B": 3}, {"B": 4}):
        write_prm(tmp_path / "weights.prm", parameters)
    assert [path.name for path in tmp_path.iterdir()] == ["weights.prm"]
