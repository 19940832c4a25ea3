"""The module, fed every byte that P3SignalProcessing was fed in real sessions."""

import csv

import numpy as np
import pytest

from bcichain.bci2000_io import messages as wire
from bcichain.errors import BcichainError
from bcichain.online.stand_in_operator import StandInOperator


def captured(folder):
    """Each stream's messages, and all of them with their stream in the order of time."""
    streams = {}
    for path in folder.glob("*.bin"):
        decoder = wire.Decoder()
        decoder.feed(path.read_bytes())
        streams[path.stem] = list(iter(decoder.next, None))
    with open(folder / "messages.tsv", encoding="utf-8", newline="") as file:
        order = [row["stream"] for row in csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE)]
    remaining = {name: iter(messages) for name, messages in streams.items()}
    return streams, [(name, next(remaining[name])) for name in order]


def feed(stand_in, timeline):
    """Send the captured input, waiting where the stock module answered. Returns the application's input."""
    to_application, first_config, is_joined = [], [], False
    for stream, message in timeline:
        if stream == "operator_to_module" and not is_joined:
            if message == wire.Command("EndOfState"):
                stand_in.join(first_config[5:])  # the greeting and the next module's address are our own
                is_joined = True
            first_config.append(message)
        elif stream == "operator_to_module":
            stand_in.operator.send(message)
        elif stream == "source_to_module":
            stand_in.source.send(message)
        elif stream == "module_to_application":
            to_application.append(stand_in.application.receive())
        elif isinstance(message, wire.Status) and message.code == 408:
            with pytest.raises(
                BcichainError, match=r'408: LinearClassifier: .*row 1 names channel "NoSuchChannel"'
            ):
                stand_in.wait_for(201)
        elif isinstance(message, wire.Status) and message.code in (201, 206):
            stand_in.wait_for(message.code)
    return to_application


def only(kind, messages):
    return [message for message in messages if isinstance(message, kind)]


def assert_same_signals(ours, theirs):
    assert [signal.values.shape for signal in ours] == [signal.values.shape for signal in theirs]
    scale = max((np.abs(signal.values).max() for signal in theirs), default=0)
    for our, their in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(our.values, their.values, rtol=0, atol=1e-6 * scale)


@pytest.mark.parametrize(
    ("session", "blocks"), [("inline", 500), ("inline_autoconfig_off", 500), ("bad_classifier", 0)]
)
def test_the_module_answers_as_the_stock_one_did(shared, session, blocks):
    streams, timeline = captured(shared / "reference/live" / session)
    with StandInOperator("--local") as stand_in:
        ours = feed(stand_in, timeline)
    assert (stand_in.process.returncode, stand_in.stderr) == (0, "")

    theirs, told = streams.get("module_to_application", []), streams["module_to_operator"]
    assert [status.code for status in stand_in.statuses] == [
        status.code for status in only(wire.Status, told)
    ]
    assert list(map(type, ours)) == list(map(type, theirs))
    assert len(only(wire.Signal, ours)) >= blocks
    assert_same_signals(only(wire.Signal, ours), only(wire.Signal, theirs))
    assert list(map(wire.encode, only(wire.StateVectors, ours))) == list(
        map(wire.encode, only(wire.StateVectors, theirs))
    )
    assert_same_signals(only(wire.Signal, stand_in.messages), only(wire.Signal, told))

    our_text, their_text = (
        next(m.text for m in only(wire.Properties, messages) if not m.window)
        for messages in ([*stand_in.messages, *ours], [*told, *theirs])
    )
    assert our_text == their_text


def test_every_setting_of_the_stock_module_is_published(shared):
    streams, _ = captured(shared / "reference/live/inline")
    lines = [message.line.decode() for message in only(wire.ParameterLine, streams["module_to_operator"])]
    names = {line.split("=")[0].split("/")[-1] for line in lines if not line.startswith("System")}
    with StandInOperator() as stand_in:
        assert len(names) == 13
        assert names <= set(stand_in.published)
