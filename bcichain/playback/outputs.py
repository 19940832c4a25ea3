"""The files that a replay can write: scores, the output signal, and a recording with the new results."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bcichain.bci2000_io import Recording, StateDefinition
from bcichain.bci2000_io.dat import write_pieces
from bcichain.bci2000_io.header import format_header
from bcichain.bci2000_io.states import STANDARD_BITS, append_states, vector_length
from bcichain.files import StrPath, atomic_write, check_output
from bcichain.filters import Blocks, Chain, SparseBlocks, States
from bcichain.filters.epoch_scores import Reports
from bcichain.filters.registry import FILTER_CHAIN, SOURCE_CHAIN, chain_parameter
from bcichain.parameters import Parameters
from bcichain.playback.streaming import Sink
from bcichain.selector.paradigm import read_paradigm
from bcichain.selector.selection import Spelling

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Changes = tuple[NDArray[np.int64], NDArray[np.int64]]
    """The blocks at which a state takes a new value, block 0 first, and those values."""


def write_scores(path: StrPath, reports: Reports, *, force: bool = False) -> None:
    """Write a CSV row for each report, with a column for each value of the chain's output."""
    check_output(path, force=force)
    width = reports.values.shape[1] * reports.values.shape[2]
    names = ["block", "StimulusCodeRes", "StimulusTypeRes", *(f"out{n}" for n in range(1, width + 1))]
    with atomic_write(path) as file:
        file.write(f"{','.join(names)}\n".encode())
        for block, code, kind, values in zip(
            reports.blocks, reports.codes, reports.types, reports.values, strict=True
        ):
            file.write(
                f"{block},{code},{kind},{','.join(f'{value:.9g}' for value in values.flat)}\n".encode()
            )


@contextmanager
def signal_writer(path: StrPath, shape: tuple[int, ...]) -> Iterator[Sink]:
    """Give a sink that writes a chain's output to a .npy file of float64, piece by piece."""
    with atomic_write(path) as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": shape})

        def write(first: int, output: Blocks | SparseBlocks, states: States) -> None:
            file.write(np.asarray(output, "<f8").tobytes())

        yield write


class StateLog:
    """A sink that notes the states which filters set, as a file would show them.

    BCI2000 stores a block before processing it, so a value that a filter sets shows from the next block on.
    """

    def __init__(self) -> None:
        self._parts: dict[str, list[Changes]] = {}

    def __call__(self, first: int, output: Blocks | SparseBlocks, states: States) -> None:
        for name, values in states.changed.items():
            start = np.zeros(1, np.int64), np.full(1, states.definition(name).initial)
            changed = np.flatnonzero(np.diff(values[:, -1], prepend=-1))
            self._parts.setdefault(name, [start]).append((first + changed + 1, values[changed, -1]))

    def changes(self) -> dict[str, Changes]:
        return {
            name: (
                np.concatenate([blocks for blocks, _ in parts]),
                np.concatenate([values for _, values in parts]),
            )
            for name, parts in self._parts.items()
        }


def write_replayed_dat(
    path: StrPath,
    recording: Recording,
    chain: Chain,
    log: StateLog,
    spelling: Spelling | None,
    *,
    force: bool = False,
) -> None:
    """Write the recording's own samples, with the replay's result states and the parameters that it used."""
    size = chain.properties[0].elements
    changes = log.changes() | ({} if spelling is None else _selection_states(recording, chain, spelling))
    declared = {state.name: state for state in chain.declared_states()}
    for name in changes.keys() - declared.keys():
        declared[name] = StateDefinition(name, STANDARD_BITS.get(name.lower(), 32))
    # Old files have narrower result states, such as a StimulusCodeRes of 5 bits.
    narrow = [
        name
        for name, (_, values) in changes.items()
        if name in recording.states and values.max() >> recording.states.definition(name).bits
    ]
    kept = [
        replace(s, name=f"__pad_{s.name}") if s.name in narrow else s for s in recording.state_definitions
    ]
    added = [declared[name] for name in sorted(declared) if name not in recording.states or name in narrow]
    definitions = append_states(kept, added)
    old = recording.layout
    layout = replace(old, states=definitions, vector_bytes=max(old.vector_bytes, vector_length(definitions)))
    by_name = {definition.name.lower(): definition for definition in definitions}

    def pieces() -> Iterator[NDArray[np.void]]:
        for first, piece in recording.pieces():
            records = np.zeros(len(piece), layout.dtype)
            records["raw"] = piece["raw"]
            records["vector"][:, : old.vector_bytes] = piece["vector"]
            blocks = np.arange(first, first + len(piece)) // size
            for state in added:
                by_name[state.name.lower()].encode(records["vector"], state.initial)
            for name, (starts, values) in changes.items():
                by_name[name.lower()].encode(
                    records["vector"], values[starts.searchsorted(blocks, "right") - 1]
                )
            yield records

    parameters = _parameters_used(chain)
    text = parameters.get("TextToSpell")
    if spelling and spelling.intended_text and text and text.file and text.file != recording.name:
        parameters["TextToSpell"] = spelling.intended_text  # not the text of another run that a file brought
    write_pieces(path, format_header(layout, parameters), pieces(), force=force)


def _selection_states(recording: Recording, chain: Chain, spelling: Spelling) -> dict[str, Changes]:
    """A selection shows from the block after its decision until the next flash or the run's end."""
    paradigm = read_paradigm(chain.parameters)
    if paradigm is None:
        return {}
    samples, codes = recording.state_changes("StimulusCode")
    resets = samples[codes > 0]
    if "PhaseInSequence" in recording.states:
        samples, phases = recording.state_changes("PhaseInSequence")
        resets = np.union1d(resets, samples[phases <= (0 if paradigm.is_speller else 1)])
    resets = resets // chain.properties[0].elements
    rows = [(0, 0, 0, 0)]
    for decision in spelling.decisions:
        if decision.target is not None:
            row, column = divmod(decision.target - 1, decision.menu.columns)
            rows.append((decision.trial_end + 1, decision.target, row + 1, column + 1))
            rows += [(block, 0, 0, 0) for block in resets[resets > decision.trial_end + 1][:1]]
    starts, *values = np.array(rows).T
    names = (
        ("SelectedTarget", "SelectedRow", "SelectedColumn") if paradigm.is_speller else ("SelectedStimulus",)
    )
    return {name: (starts, column) for name, column in zip(names, values, strict=False)}


def _parameters_used(chain: Chain) -> Parameters:
    """The parameters, with the chain written into them, so that the file replays alike with no options."""
    names, parameters = chain.names, chain.parameters.layered()
    source = [name for name in SOURCE_CHAIN if name in names]
    idle = ("Source int AlignChannels= 0", "Source list TransmitChList= 1 *")
    for name, line in zip(SOURCE_CHAIN, idle, strict=True):
        if name not in names:
            parameters = parameters.layered([line])
    if source == names[: len(source)] and names[len(source) :]:
        names = names[len(source) :]
    parameters.pop(FILTER_CHAIN.name, None)
    parameters.add(chain_parameter(names))
    return parameters
