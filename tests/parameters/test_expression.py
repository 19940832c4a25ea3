import contextlib
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bcichain import BcichainError
from bcichain.parameters import Expression


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", 0),
        ("1+2*3-4/8", 6.5),
        ("2^3^2", 512),
        ("-2^2", -4),
        ("2^-1*3", 1.5),
        ("!0+1", 2),
        ("~5", 0),
        ("1||0&&0", 0),
        ("3==3>0", 1),
        ("1?2:0?3:4", 3),
        ("1?0?5:6:7", 6),
        ("1~=2 && 2!=2", 0),
        ("2 > = 2", 1),
        ("(1<2)+(1<=1)", 2),
        ("mod(-7,3)", -1),
        ("min(1,nan)+max(2,3)", 4),
        ("bit(5,2)+bits(54,1,3)", 4),
        ("atan2(1,1)*4", math.pi),
        ("log(e)+log10(100)+sqrt(abs(-9))+floor(1.5)+ceil(1.5)", 9),
        ("1/0", math.inf),
        ("nan?1:2", 1),
        ("true+false // a comment", 1),
        ("x:=2; y:=x*x; y+1;", 5),
        ("+".join(["1"] * 5000), 5000),
    ],
    ids=lambda value: str(value)[:30],
)
def test_operators_follow_bci2000s_grammar(text, expected):
    assert Expression(text).evaluate() == pytest.approx(expected)


def test_states_are_evaluated_as_whole_arrays():
    codes = np.array([0, 3, 9], np.uint8)
    result = Expression("(Code>0)&&(State(Code)<7) ? Code-5 : State('Other')").evaluate(
        {"Code": codes, "Other": 1}
    )
    np.testing.assert_array_equal(result, [1, -2, 1])


def test_a_state_can_be_read_as_a_float_or_with_a_sign():
    states = {"F": np.float32(-1.5).view(np.uint32), "S": 2**32 - 2}
    assert Expression("F.AsFloat()*S.AsSigned()").evaluate(states) == 3


def test_an_expression_knows_what_it_reads_and_writes():
    expression = Expression("a:=b+pi; State(C):=a+Signal(1,D)")
    assert (expression.inputs, expression.assigned_variables, expression.assigned_states) == (
        ("b", "D"),
        ("a",),
        ("C",),
    )
    assert expression.uses_signal


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1+", "it ends where a value should be"),
        ("a=1", "Compare with =="),
        ("(1", r'"\)" should be'),
        ("foo(1)", "no function foo"),
        ("min(1)", "takes 2 arguments"),
        ("pi:=3", "is a constant"),
        ("StimulusCod>0", "Did you mean StimulusCode"),
        ("Signal(1,1)", "no signal here"),
        ("__import__('os').system('true')", "no function __import__"),
        ("(" * 1000 + "1" + ")" * 1000, "nested more than"),
        ("-" * 1000 + "1", "nested more than"),
        ("(" * 100_000, "over the limit"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_expression_says_what_is_wrong(text, words):
    with pytest.raises(BcichainError, match=words):
        Expression(text).evaluate({"StimulusCode": 1})


PIECES = [*"()+-*/^?:!~<>=&|,;.\"'", "1", "2.5e", "X", "min", "State", "Signal", "AsFloat", ":=", " "]


@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_any_text_is_either_refused_or_gives_numbers(text):
    with contextlib.suppress(BcichainError):
        assert Expression(text).evaluate({"X": np.arange(3)}).dtype == np.float64


def test_random_is_answered_by_the_caller_or_else_refused():
    expression = Expression('Random(2*3) + random("normal")')
    assert expression.uses_random
    assert expression.evaluate(random=lambda what: 0.5 if isinstance(what, str) else what) == 6.5
    with pytest.raises(BcichainError, match="only ExpressionFilter has it"):
        expression.evaluate()
