import contextlib
import random

import numpy as np
import pytest

from bcichain import limits
from bcichain.bci2000_io import StateDefinition
from bcichain.bci2000_io import messages as wire
from bcichain.errors import FormatError


def frame(descriptor, supplement, payload):
    return bytes([descriptor, supplement]) + len(payload).to_bytes(2, "little") + payload


def decode_all(*pieces):
    decoder, found = wire.Decoder(), []
    for piece in pieces:
        decoder.feed(piece)
        found.extend(iter(decoder.next, None))
    return found


KNOWN = [
    (wire.Version(2, 1), frame(0, 0, b"2.1\0")),
    (wire.Version(2), frame(0, 0, b"2\0")),
    (wire.Status(408, "two\nlines"), frame(1, 0, b"408: two\nlines\0")),
    (wire.ParameterLine(b"A int B= 1"), frame(2, 0, b"A int B= 1\r\n")),
    (wire.State(StateDefinition("Code", 16, 3, 21)), frame(3, 0, b"Code 16 3 2 5\r\n")),
    (wire.State(StateDefinition("Code", 16, 3, -1), 2), frame(3, 1, b"Code 2 16 3 -1\r\n")),
    (wire.Properties("x 1 1"), frame(4, 3, b"\xff\0x 1 1")),
    (wire.DisplaySetting(27, "0", "2.A"), frame(4, 255, b"\xff2.A\0\x1b0\0")),
    (wire.OtherDisplay(2, b"\xffM\0hi\0"), frame(4, 2, b"\xffM\0hi\0")),
    (wire.Command("EndOfState"), frame(6, 0, b"EndOfState\0")),
]
STREAM = b"".join(data for _, data in KNOWN) + b"".join(
    wire.encode(message)
    for message in (wire.StateVectors(np.ones((3, 2), np.uint8)), wire.Signal(np.ones((2, 2)), "W"))
)


@pytest.mark.parametrize(("message", "data"), KNOWN)
def test_each_message_has_its_bytes(message, data):
    assert wire.encode(message) == data
    assert decode_all(data) == [message]


def test_state_vectors_give_their_width_first():
    data = frame(5, 0, b"2\x003\0abcdef")
    [message] = decode_all(data)
    assert message.vectors.tolist() == [[97, 98], [99, 100], [101, 102]]
    assert wire.encode(message) == data


@pytest.mark.parametrize(
    ("kind", "values"),
    [
        (0, np.array([1, -2, 30, 400], "<i2").tobytes()),
        (1, b"\x01\0\0" + b"\xec\xff\xff" + b"\x03\0\x01" + b"\x04\0\x02"),
        (2, np.array([1, -2, 30, 400], "<f4").tobytes()),
        (3, np.array([1, -2, 30, 400], "<i4").tobytes()),
    ],
)
def test_signals_of_every_type_come_channel_after_channel(kind, values):
    [message] = decode_all(frame(4, 1, b"\xff\0" + bytes([kind]) + b"\2\0\2\0" + values))
    assert message.values.tolist() == [[1, -2], [30, 400]]
    assert message.values.dtype == np.float64


@pytest.mark.parametrize(("length", "field"), [(65534, b"\xfe\xff"), (65535, b"\xff\xff65535\0")])
def test_the_long_length_form_starts_at_65535(length, field):
    message = wire.ParameterLine(b"x" * (length - 2))
    data = wire.encode(message)
    assert data[2 : 2 + len(field)] == field
    assert decode_all(data[:3], data[3:6], data[6:]) == [message]


def test_a_signal_may_have_a_long_dimension():
    values = np.arange(70_000.0)[None]
    np.testing.assert_array_equal(decode_all(wire.encode(wire.Signal(values)))[0].values, values)


def test_values_beyond_float32_become_infinite():
    assert decode_all(wire.encode(wire.Signal(np.array([[-1e99]]))))[0].values.tolist() == [[-np.inf]]


def test_a_stream_may_arrive_byte_by_byte():
    found = decode_all(*(STREAM[i : i + 1] for i in range(len(STREAM))))
    assert b"".join(map(wire.encode, found)) == STREAM


def test_a_zero_byte_cannot_cut_a_status_short():
    assert decode_all(wire.encode(wire.Status(409, "a\0b"))) == [wire.Status(409, "a b")]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"G", "unknown type 71"),
        (frame(4, 9, b""), "unknown type 4.9"),
        (b"\2\0\xff\xff%d\0" % (limits.MESSAGE_BYTES + 1), "over the limit"),
        (b"\2\0\xff\xff" + b"9" * 21, "gives its length"),
        (b"\2\0\xff\xff-", "gives its length"),
        (b"\2\0\xff\xff\0", "gives its length"),
        (frame(0, 0, b"2.1"), "not a protocol version"),
        (frame(1, 0, b"fine\0"), "not a status"),
        (frame(3, 0, b"Running 1\r\n"), "not a state"),
        (frame(3, 0, b"Running 1 0 0 -1\r\n"), "not a state"),
        (frame(5, 0, b"999999999\x00999999999\0"), "holds 0 bytes"),
        (frame(5, 0, b"0\x009\0"), "holds 0 bytes"),
        (frame(4, 1, b"\xff\0\2\xff\xff2000000000\0\0\0"), "claims 2000000000 x 0"),
        (frame(4, 1, b"\xff\0\2\0\0\xff\xff" + b"9" * 20 + b"\0"), "claims 0 x 9"),
        (frame(4, 1, b"\xff\0\2\1\0\1\0abcde"), "holds 5 bytes"),
        (frame(4, 1, b"\xff\0\7\0\0\0\0"), "unknown type 7"),
        (frame(4, 1, b"\xff\0\x42\1\0\1\0/name\0"), "shared memory"),
        (frame(4, 1, b"\xff\0\2\1"), "not a signal"),
        (frame(4, 3, b"\xffendless"), "not a signal or display"),
        (frame(4, 255, b"\xffW\0"), "not a display setting"),
    ],
)
def test_bad_messages_are_refused_at_once(data, words):
    with pytest.raises(FormatError, match=words):
        decode_all(data)


def test_a_damaged_stream_gives_messages_that_encode_or_a_format_error():
    chance, refused = random.Random(0), 0
    for _ in range(3000):
        data = bytearray(STREAM)
        for _ in range(chance.randint(1, 3)):
            data[chance.randrange(len(data))] = chance.choice([0, 255, 57, chance.randrange(256)])
        refused += 1
        with contextlib.suppress(FormatError):
            found = decode_all(bytes(data))
            refused -= 1
            assert len(decode_all(*map(wire.encode, found))) == len(found)
    assert 500 < refused < 3000


@pytest.mark.parametrize("session", ["inline", "inline_autoconfig_off", "bad_classifier"])
def test_captured_streams_are_written_back_byte_for_byte(shared, session):
    streams = sorted((shared / "reference/live" / session).glob("*.bin"))
    assert len(streams) >= 2
    for path in streams:
        data = path.read_bytes()
        assert b"".join(map(wire.encode, decode_all(data))) == data
