import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bcichain import BcichainError, BcichainWarning, Parameter
from bcichain.errors import collect_warnings
from bcichain.parameters import format_parameter, parse_parameter


def test_a_whole_line_gives_every_field():
    p = parse_parameter("Source:Signal%20Properties int SourceCh= 8 16 1 % // number of channels")
    assert (p.section, p.type, p.name, p.values) == ("Source:Signal Properties", "int", "SourceCh", ("8",))
    assert (p.default, p.low, p.high, p.comment) == ("16", "1", "", "number of channels")


@pytest.mark.parametrize(
    ("line", "values"),
    [
        ("A int X= 1", ("1",)),
        ("A int X= 1 // no range", ("1",)),
        ("A\tint\tX=\t1\t2", ("1",)),
        ("A string X=", ("",)),
        ("A string X= // only a comment", ("",)),
        ("A string X= // // the value is two slashes", ("//",)),
        ("A string X= % a b c", ("",)),
        ("A string X= a%20b%%c%25d%00", ("a b%c%d",)),
        ("A string X= //server/share // c", ("//server/share",)),
        ("A list X= 2 http://a b % % % // see http://c", ("http://a", "b")),
        ("A list X= 0 // empty", ()),
        ("A floatlist X= { low high } 1 2 0 0 9", ("1", "2")),
        ("A list X= 3 [ ] {", ("[", "]", "{")),
        ("A variant X= auto", ("auto",)),
    ],
)
def test_values_are_read_in_every_form(line, values):
    assert parse_parameter(line).values == values


@pytest.mark.parametrize("labels", ["{ a b%20c }", "[ a b%20c ]", "{a b%20c}", "[a b%20c]"])
def test_labels_give_a_matrix_its_size(labels):
    p = parse_parameter(f"A matrix X= 2 {labels} 1 2 3 4 % % % // c")
    assert (p.shape, p.row_labels, p.column_labels) == ((2, 2), None, ("a", "b c"))
    np.testing.assert_array_equal(p.numbers(), [[1, 2], [3, 4]])


def test_matrices_nest():
    p = parse_parameter("A matrix X= 1 3 { matrix 1 { a b } 1 { list 2 p q } } x [ matrix 1 1 z ] 7 // c")
    first, second, third = p.values
    assert (first.column_labels, first.values[1].values, second, third.values) == (
        ("a", "b"),
        ("p", "q"),
        "x",
        ("z",),
    )
    assert (p.default, p.comment) == ("7", "c")


def test_a_path_is_kept_apart_from_the_name():
    p = parse_parameter("A int /2/SpatialFilter/SpatialFilterType= 3")
    assert (p.path, p.name) == ("/2/SpatialFilter/", "SpatialFilterType")
    assert " /2/SpatialFilter/SpatialFilterType= " in format_parameter(p)


@pytest.mark.parametrize("stored", [b"%c3%a4", b"%C3%A4", b"%e4", b"\xc3\xa4", b"\xe4"])
def test_an_umlaut_is_read_raw_or_encoded_as_utf8_or_latin1(stored):
    assert parse_parameter(b"A list X= 2 " + stored + b" b").values == ("ä", "b")


def test_a_latin1_symbol_is_written_back_in_latin1_for_the_bci2000_that_wrote_it():
    assert "X= %e4 " in format_parameter(parse_parameter(b"A string X= \xe4"))


def test_a_utf8_letter_that_holds_a_no_break_space_byte_is_not_split():
    assert parse_parameter("A list X= 2 à Å").values == ("à", "Å")


def test_a_line_that_leaves_out_values_warns_and_refuses_to_give_numbers():
    with pytest.warns(BcichainWarning, match=r"w\.prm:2: X holds 1 fewer"):
        p = parse_parameter("A matrix X= 2 2 1 2 3 // c", origin="w.prm:2")
    with pytest.raises(BcichainError, match=r"w\.prm:2: X row 2, column 2 .* is empty"):
        p.numbers()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("A int X = 1", "no space before the ="),
        ("A int X=1", "one after it"),
        ("A matri\0x X= 1 1 1", "not a parameter line"),
        ("hello", "not a parameter line"),
        ("A list X= Cz Pz", "where its size should be"),
        ("A list X= -1", "where its size should be"),
        ("A matrix X= 1 { a b 1 2", "where its size should be"),
        ("A matrix X= 1 1 { matrix 1 1 a", "never ends"),
        ("A matrix X= 2000000000 4 1 1 1 1", "over the limit"),
        ("A matrix X= 2000000000 0", "over the limit"),
        ("A matrix X= 780 4 1 1 1 1", "cut off"),
        ("A list X= " + "9" * 5000, "where its size should be"),
        ("A matrix X= 1 1 " + "{ matrix 1 1 " * 100_000, "nests more than"),
        ("A matrix X= " + "{ " * 100_000, "where its size should be"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_line_is_refused_with_its_place(line, words):
    with pytest.raises(BcichainError, match=rf"(?s)^w\.prm:3: .*{words}"):
        parse_parameter(line, origin="w.prm:3")


TEXT = st.text(
    st.characters(exclude_categories=["Cs"], exclude_characters="\0"), max_size=6
) | st.sampled_from(["//", "%", "%20", "{", "}", "[", "{ matrix", "a//b", "///"])


@st.composite
def parameters(draw, depth=0):
    rows, columns = draw(st.integers(0, 3)), draw(st.integers(0, 3))
    kind = draw(st.sampled_from(["string", "list", "matrix"]))
    shape = {"string": (1, 1), "list": (rows, 1), "matrix": (rows, columns)}[kind]
    cell = TEXT | parameters(depth + 1) if kind == "matrix" and depth < 2 else TEXT
    values = tuple(draw(cell) for _ in range(shape[0] * shape[1]))
    labels = [
        draw(st.none() | st.tuples(*[TEXT] * size)) if has else None
        for size, has in zip(shape, (kind != "string", kind == "matrix"), strict=True)
    ]
    if depth:
        return Parameter("", kind, values, shape, *labels)
    extras = {field: draw(TEXT) for field in ("default", "low", "high")}
    comment = draw(st.sampled_from(["", "plain", "with // slashes", "Größe"]))
    return Parameter("X", kind, values, shape, *labels, section="A:b c", comment=comment, **extras)


@given(parameters())
def test_any_parameter_reads_back_as_written(parameter):
    line = format_parameter(parameter)
    assert parse_parameter(line) == parameter
    assert line.partition(" // ")[0].isascii()


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), max_size=5))
def test_numbers_read_back_exactly(numbers):
    assert parse_parameter(format_parameter(Parameter.of("X", numbers))).numbers().tolist() == numbers


WORDS = st.sampled_from(
    [b"matrix", b"list", b"{", b"}", b"[", b"]", b"//", b"%", b"%e", b"2", b"0", b"\xff", b"a"]
)


@given(st.sampled_from([b"matrix", b"list", b"int"]), st.lists(WORDS | st.binary(max_size=3), max_size=12))
def test_any_line_is_either_refused_or_stable_when_written(kind, words):
    with contextlib.suppress(BcichainError), collect_warnings():
        first = parse_parameter(b"A " + kind + b" X= " + b" ".join(words))
        assert parse_parameter(format_parameter(first)).shape == first.shape


@given(
    st.lists(st.text("a1%20/{[e", min_size=1, max_size=4), min_size=1, max_size=5),
    st.text(" /a%", max_size=6),
)
def test_a_line_reads_alike_whether_or_not_it_is_spaced_as_bci2000_spaces_it(words, comment):
    line = f"A:b%20c int X= {' '.join(words)} //{comment}"
    assert parse_parameter(line) == parse_parameter(" " + line)


@pytest.mark.parametrize("value", [float("nan"), [[1, 2], [3]], None, np.zeros((1, 1, 1))])
def test_a_value_that_a_file_cannot_hold_is_refused(value):
    with pytest.raises(BcichainError, match=r"^X "):
        Parameter.of("X", value)
