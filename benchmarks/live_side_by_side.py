"""A live block in bcichain-module and in BCI2000's P3SignalProcessing, behind the same source and clock.

    python benchmarks/live_side_by_side.py [eeg3_1.dat] [--blocks 2000]

BCI2000_ROOT names the installation. Both modules run at once, on 127.0.0.1, with the same parameters and with
their displays off. They get the same blocks in real time, half a block apart, and are idle in between, as in
a session. A block's time runs from before it is sent until the last byte of the answer has arrived.

As from a real source, the stock module gets the signal in shared memory, and bcichain's gets it through the
socket. The exit status is 1 if the two modules answer differently.
"""

import argparse
import os
import sys
import time
from contextlib import ExitStack
from itertools import cycle, islice
from multiprocessing.shared_memory import SharedMemory
from pathlib import Path

import numpy as np
import psutil
from live_latency import SAMPLE, wide_recording

import bcichain
from bcichain.bci2000_io import messages as wire
from bcichain.bci2000_io.states import vector_length
from bcichain.online.stand_in_operator import StandInOperator, block_bytes

NAMES = ("bcichain-module", "P3SignalProcessing")
SOURCE = ("SamplingRate", "SampleBlockSize", "NumberOfSequences", "TransmitChList")


def stand_in_for(recording, stack, **module):
    """A configured module. It is told only of the source and of its filters, and so of no address."""
    stand_in = stack.enter_context(StandInOperator("--local", "--AllowMultipleInstances", **module))
    header = recording.parameters
    names = [p.name for p in stand_in.published.stored() if p.section.startswith("Filtering")]
    given = [header[name] for name in names if name in header]
    values = {p.name: p.rows if p.is_matrix else p.texts if p.is_list else p.value for p in given}
    bare = bcichain.Recording(
        recording.signal,
        states=recording.states,
        state_bits={state.name: state.bits for state in recording.state_definitions},
        channel_names=recording.channel_labels,
        parameters=[header[name].replace(path="") for name in SOURCE if name in header],
    )
    facts = {"VisualizeP3TemporalFiltering": 0, "StateVectorLength": vector_length(bare.state_definitions)}
    stand_in.set_config(bare, values | facts)
    return stand_in


def in_shared_memory(vectors, values, memory):
    """Put the values into the memory, and return the bytes that announce them."""
    memory.buf[: values.nbytes] = values.tobytes()
    name = memory.name if os.name == "nt" else f"/{memory.name}"
    signal = b"\xff\0\x42" + np.array(values.shape, "<u2").tobytes() + name.encode() + b"\0"
    return wire.encode(wire.StateVectors(vectors)) + b"\4\1" + len(signal).to_bytes(2, "little") + signal


def exchange(stand_in, data):
    """Return the seconds until the answer was here, and its signal."""
    answer, start = [], time.perf_counter()
    stand_in.source.send_bytes(data)
    while len(answer) < 2:
        stand_in.application.read()
        end = time.perf_counter()
        answer += iter(stand_in.application.next, None)
    return end - start, answer[1].values


def measure(recording, count, stock):
    """Return each module's milliseconds for each block, its processor time a block, and its outputs."""
    with ExitStack() as stack:
        memory = SharedMemory(create=True, size=8 * recording.n_channels * recording.block_size)
        stack.callback(memory.unlink)
        stack.callback(memory.close)
        modules = stand_in_for(recording, stack), stand_in_for(recording, stack, program=[stock])
        stack.callback(modules[1].process.kill)
        processes = [psutil.Process(module.process.pid) for module in modules]
        before = [sum(process.cpu_times()[:2]) for process in processes]
        times, outputs = np.empty((2, count)), ([], [])
        step, due = recording.block_size / recording.sampling_rate / 2, time.perf_counter()
        for number, (vectors, values) in enumerate(islice(cycle(modules[0].blocks()), count)):
            values = values.astype(np.float32).astype(np.float64)  # as the socket rounds them
            forms = block_bytes(vectors, values), in_shared_memory(vectors, values, memory)
            for which, data in enumerate(forms):
                due = max(due + step, time.perf_counter() + step / 2)
                time.sleep(max(due - time.perf_counter(), 0))
                times[which, number], output = exchange(modules[which], data)
                outputs[which].append(output)
        spent = np.array([sum(process.cpu_times()[:2]) for process in processes]) - before
    return 1000 * times, 1000 * spent / count, np.array(outputs)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("recording", nargs="?", type=Path, default=SAMPLE)
    parser.add_argument("--blocks", type=int, default=2000)
    given = parser.parse_args()
    if "BCI2000_ROOT" not in os.environ:
        sys.exit("Set BCI2000_ROOT to the folder of a BCI2000 installation.")
    os.environ.setdefault("QT_QPA_PLATFORM", "windows" if os.name == "nt" else "offscreen")
    stock, differs = str(Path(os.environ["BCI2000_ROOT"], "prog", NAMES[1])), False
    cases = {given.recording.name: bcichain.read_dat(given.recording), "64 channels": wide_recording()}
    for title, recording in cases.items():
        times, spent, (ours, theirs) = measure(recording, given.blocks, stock)
        figures = np.column_stack([*np.percentile(times, [50, 99], axis=1), spent])
        print(f"\n| {title}, ms | Median | 99th percentile | Processor time |\n|---|---|---|---|")
        for name, row in zip((*NAMES, "Ratio"), (*figures, figures[0] / figures[1]), strict=True):
            print(f"| {name} | {' | '.join(f'{figure:.2f}' for figure in row)} |")
        agrees = np.allclose(ours, theirs, rtol=0, atol=1e-6 * np.abs(theirs).max())
        print(f"\n{np.count_nonzero(theirs)} scores, which {'agree' if agrees else 'DIFFER'}.")
        differs |= not agrees
    return int(differs)


if __name__ == "__main__":
    sys.exit(main())
