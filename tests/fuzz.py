"""Coverage-guided fuzzing of the parsers. It needs atheris, and is not part of the test run.

    python tests/fuzz.py prm|header|expression|wire|replay [-max_total_time=60] [CORPUS_FOLDER]

Any exception other than a BcichainError is a fault.
"""

import contextlib
import io
import sys
import warnings
from pathlib import Path

import atheris
import numpy as np

with atheris.instrument_imports(include=["bcichain"]):
    import bcichain
    from bcichain.bci2000_io import messages
    from bcichain.bci2000_io.header import format_header, read_header
    from bcichain.bci2000_io.summary import recording_facts
    from bcichain.filters.stock import alignment, linear_classifier, p3_temporal, spatial, transmission  # noqa: F401
    from bcichain.parameters import Expression, Parameters
    from bcichain.parameters.grammar import format_lines, parse_lines
    from bcichain.playback.replay import replay

RUN = bcichain.read_dat(Path(__file__).parent / "data/portable/inputs/synth_midblock.dat")


def parameters_in(data):
    return Parameters(parse_lines(("fuzz", line) for line in data.replace(b"\r", b"\n").split(b"\n")))


def prm(data):
    first = parameters_in(data)
    try:
        again = parameters_in(format_lines(first.stored()))
    except bcichain.BcichainError as error:
        raise AssertionError("what was written cannot be read") from error
    assert [p.shape for p in again.stored()] == [p.shape for p in first.stored()]
    for parameter in first.stored():
        for read in (parameter.numbers, parameter.expression, lambda p=parameter: p.in_unit("muV")):
            with contextlib.suppress(bcichain.BcichainError):
                read()


def header(data):
    text, layout, parameters = read_header(io.BytesIO(data), "fuzz", len(data))
    records = np.frombuffer(data, layout.dtype, (len(data) - len(text)) // layout.dtype.itemsize, len(text))
    recording = bcichain.Recording.from_records(records, layout, parameters)
    format_header(layout, parameters)
    recording_facts(recording)
    replay(recording)


def expression(data):
    states = {"X": np.array([0, 1, 2**32 - 1])}
    Expression(data.decode("latin-1")).evaluate(states, signal=lambda *addresses: 1.0)


def wire(data):
    decoder = messages.Decoder()
    decoder.feed(data)
    list(iter(decoder.next, None))


def replayed(data):
    replay(RUN, parameters_in(data))


def main():
    target = {"prm": prm, "header": header, "expression": expression, "wire": wire, "replay": replayed}
    function = target[sys.argv.pop(1)]
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", bcichain.BcichainWarning)

    def one_input(data):
        with contextlib.suppress(bcichain.BcichainError):
            try:
                function(data)
            except bcichain.filters.chain.FilterError as error:
                raise AssertionError("a built-in filter broke") from error

    atheris.Setup(sys.argv, one_input)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
