import pytest
from hypothesis import given
from hypothesis import strategies as st

from bcichain import BcichainError, Parameter, Parameters
from bcichain.parameters.units import plain_number, plain_numbers


def value(text):
    return Parameters({"SamplingRate": "256Hz", "SampleBlockSize": 8, "X": text})["X"]


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        ("800ms", "s", 0.8),
        ("0.8s", "ms", 800),
        ("1/2s", "s", 0.5),
        ("(1+2)/4s", "s", 0.75),
        ("1:30s", "s", 90),
        ("1e3ms", "s", 1),
        ("800 ms", "s", 0.8),
        ("4", "s", 0.125),
        ("4", "ms", 125),
        ("1kHz", "Hz", 1000),
        ("256", "Hz", 256),
        ("0.1muV", "muV", 0.1),
        ("-100uV", "muV", -100),
        ("50µV", "mV", 0.05),
        ("1mV", "muV", 1000),
        ("50", "muV", 50),
    ],
)
def test_values_convert_between_units(text, unit, expected):
    assert value(text).in_unit(unit) == pytest.approx(expected, rel=1e-15)


@pytest.mark.parametrize(("text", "blocks"), [("10", 10), ("800ms", 25.6), ("3/4s", 24)])
def test_a_bare_duration_counts_blocks(text, blocks):
    assert value(text).in_blocks() == pytest.approx(blocks, rel=1e-15)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("800Hz", "is not in s"),
        ("800MS", "letter case"),
        ("0,8s", "decimal comma"),
        ("auto", "left for BCI2000"),
        ("", "is empty"),
        ("1/0s", "not finite"),
        ("1e999s", "not finite"),
        ("((s", "not a number"),
    ],
)
def test_a_value_that_is_no_duration_says_why(text, words):
    with pytest.raises(BcichainError, match=f"^X is .*{words}"):
        value(text).in_unit("s")


@pytest.mark.parametrize("text", ["1/2", "1_000", "nan", "inf", "1e999", "٣", "2muV"])
def test_what_bci2000_would_read_only_in_part_is_no_number(text):
    with pytest.raises(BcichainError, match="not a number"):
        value(text).number()


def test_colours_are_hexadecimal():
    assert int(value("0x00FF00")) == 65280


def test_a_fraction_is_not_cut_to_a_whole_number():
    with pytest.raises(BcichainError, match="not a whole number"):
        value("1.5").integer()


def test_a_bare_duration_without_a_block_size_is_not_guessed():
    with pytest.raises(BcichainError, match="SampleBlockSize"):
        Parameter.of("X", 4).in_unit("s")


@pytest.mark.parametrize(("text", "blocks"), [("150ms", 3), ("0.35s", 7), ("1.2s", 24)])
def test_a_duration_that_misses_whole_blocks_by_rounding_error_is_whole(text, blocks):
    assert Parameters({"SamplingRate": 240, "SampleBlockSize": 12, "X": text})["X"].in_blocks() == blocks


@given(
    st.lists(
        st.text("01.+-eE_ 9n", max_size=5) | st.sampled_from(["1", "-.5", "1e999", "inf", "٣"]), max_size=3
    )
)
def test_many_numbers_at_once_are_read_as_each_alone(texts):
    each, together = [plain_number(text) for text in texts], plain_numbers(texts)
    assert (together is None) if None in each else (together.tolist() == each)
