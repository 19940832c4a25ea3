import contextlib
import os
import random

import pytest

from bcichain import Parameters, SignalProperties
from bcichain.errors import BcichainError, collect_warnings
from bcichain.online.pace import Pace
from bcichain.online.properties import read_properties, write_properties

SOURCE = Parameters({"SamplingRate": "1200Hz", "SampleBlockSize": 40})


@pytest.mark.parametrize("channels", [3, ["2", "3"], ["Cz", "a b", "{ü}", "100%", "\xa0"]])
def test_properties_come_back_with_the_exact_rate_despite_ten_digits(channels):
    signal = SignalProperties.stream(channels, 40, 1200)
    assert read_properties(write_properties(signal, "a name"), SOURCE) == signal


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "cannot be read"),
        ("x 2 8 float32 0 1 % 0 -1 0 1e999 s 0 7 {}", "cannot be read"),
        ("x 0 8 float32 0 1 % 0 -1 0 1 s 0 7 {}", "TransmitChList"),
        ("x 999999999 8 float32 0 1 % 0 -1 0 1 s 0 7 {}", "TransmitChList"),
        ("x 2 999999999 float32 0 1 % 0 -1 0 1 s 0 7 {}", "over the limit"),
    ],
)
def test_bad_properties_are_refused(text, words):
    with pytest.raises(BcichainError, match=words):
        read_properties(text, SOURCE)


@pytest.mark.parametrize("interval", ["0", "-0.004"])
def test_a_sample_interval_that_is_not_positive_is_refused(interval):
    with pytest.raises(BcichainError, match="cannot be read"):
        read_properties(f"x 2 40 float32 0 1 % 0 -1 0 {interval} s 0 7 {{}}", SOURCE)


def test_damaged_properties_give_a_signal_or_a_message():
    chance, good = random.Random(0), write_properties(SignalProperties.stream(["Cz", "Pz"], 40, 1200), "x")
    shapes = []
    for _ in range(3000):
        text = list(good)
        text[chance.randrange(len(text))] = chance.choice(
            ["", " ", "{", "}", "%", "-", "e", "9999", "²", "\0"]
        )
        with contextlib.suppress(BcichainError):
            shapes.append(read_properties("".join(text), SOURCE).shape)
    assert 500 < len(shapes) < 3000
    assert min(map(min, shapes)) >= 1


@pytest.mark.parametrize(
    ("late", "seconds", "count"),
    [((5, 6), 0.02, 0), ((5, 150, 300), 0.02, 0), (range(5, 400, 6), 0.03, 1), ((5,), 2.0, 1)],
)
def test_only_repeated_or_long_delays_are_warned_of_and_once(late, seconds, count):
    pace = Pace(["Quick", "Slow"], 0.01)
    with collect_warnings() as warnings:
        for block in range(400):
            pace.add(block, [0.001, seconds if block in late else 0.001])
    assert [text.split(":")[0] for text in warnings] == ["Slow cannot keep up"] * count


@pytest.mark.parametrize("duration", [0.004, 1 / 128, 1 / 64, 1 / 32])
def test_a_tick_of_windows_timer_now_and_then_is_no_reason_to_warn(monkeypatch, duration):
    if os.name != "nt":
        monkeypatch.setattr("bcichain.online.pace._TICK", 0.016)
    pace = Pace(["Quick"], duration)
    with collect_warnings() as texts:
        for block in range(1000):
            pace.add(block, [0.0005 + (block % 10 == 0) / 64])
        assert texts == []
        for block in range(1000, 1200):
            pace.add(block, [1.05 * duration])
    assert [text.partition(":")[0] for text in texts] == ["Quick cannot keep up"]
