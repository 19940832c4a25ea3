"""Replay of one recording."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from bcichain.batch.outputs import StateLog, signal_writer, write_replayed_dat, write_scores
from bcichain.bci2000_io import Recording, read_dat
from bcichain.errors import BcichainError
from bcichain.files import StrPath, check_output
from bcichain.filters.base import Filter
from bcichain.filters.playback import Reports, Sink, configure_for, run_chain
from bcichain.filters.properties import SignalProperties
from bcichain.filters.registry import ChainSpec
from bcichain.filters.selector.argmax import select
from bcichain.filters.selector.layouts import LayoutSpec, as_layout
from bcichain.filters.selector.selection import Spelling
from bcichain.filters.settings import Layers, Overrides, resolve_settings
from bcichain.parameters import Parameters

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from bcichain.filters.cursor import CursorResult


@dataclass(frozen=True, kw_only=True)
class Replay(Spelling):
    """What a chain made of a recording: `text`, `targets`, `accuracy`, `decisions`, and the fields below."""

    file: str | None
    chain: tuple[str, ...]
    """The names of the filters that ran."""
    blocks: int
    """The number of blocks replayed."""
    reports: Reports = field(repr=False)
    properties: SignalProperties = field(repr=False)
    """Of the chain's output."""
    parameters: Parameters = field(repr=False)
    """All layers, defaults included."""
    selects: bool = field(repr=False)
    """Whether the chain reports to a speller. A continuous chain, such as the AR chain, does not."""
    signal: NDArray[np.float64] | None = field(default=None, repr=False)
    """With `keep_signal`, the chain's whole output: (blocks, channels, elements)."""
    cursor: CursorResult | None = field(default=None, repr=False)
    """The trials of a cursor task and their `accuracy`, if the chain gives a control signal for one."""

    def write_scores(self, path: StrPath, *, force: bool = False) -> None:
        """Write a CSV row for each report: `block`, `StimulusCodeRes`, `StimulusTypeRes`, `out1`, ..."""
        if not self.selects:
            raise BcichainError(
                f"{path}: the chain {', '.join(self.chain)} reports no stimulus codes, so there are no "
                "scores. Use --signal for its output."
            )
        write_scores(path, self.reports, force=force)


def replay(
    recording: Recording | StrPath,
    parameters: Layers = None,
    *more_parameters: Layers,
    overrides: Overrides = None,
    chain: ChainSpec | None = None,
    plugins: Iterable[type[Filter]] = (),
    layout: LayoutSpec = None,
    group_states: str | Sequence[str] | None = None,
    keep_signal: bool = False,
    signal_file: StrPath | None = None,
    output: StrPath | None = None,
    force: bool = False,
) -> Replay:
    """Run a recording through a filter chain and the selector, as BCI2000 would.

    Parameters
    ----------
    recording
        A .dat file, or a `Recording`.
    parameters, more_parameters
        .prm files or mappings of parameters, or lists of them, laid over the header in turn.
    overrides
        Values by name, or `Name=Value` texts, laid over those. A name that nothing reads gets a warning.
    chain
        Exactly these filters. The default is alignment, transmission, and those that the parameters name.
    plugins
        Filter classes that `chain` or the parameters may name, beside the built-in ones.
    layout, group_states
        What each flash showed, if not rows and then columns: a file, `columns-first`, a map from code to
        targets, or states such as `Targ01:Targ19`.
    keep_signal, signal_file
        Keep the chain's whole output as `signal`, or write it to a .npy file as it comes.
    output
        A .dat file to write, with the new result states and the parameters used.
    force
        Lets an output file replace a recording.
    """
    for path in (signal_file, output):
        if path is not None:
            check_output(path, force=force)
    flashes = as_layout(layout, group_states)
    with ExitStack() as stack:
        if not isinstance(recording, Recording):
            recording = stack.enter_context(read_dat(recording))
        layers = [parameters, *more_parameters]
        settings = resolve_settings(recording, layers, overrides, chain=chain, plugins=plugins)
        filters = settings.chain
        properties = configure_for(recording, settings.parameters, filters)
        shape = (recording.n_samples // filters.properties[0].elements, *properties.shape)
        sinks: list[Sink] = []
        signal = np.empty(shape) if keep_signal else None
        if signal is not None:
            sinks.append(lambda first, piece, _: signal.__setitem__(slice(first, first + len(piece)), piece))
        if signal_file is not None:
            sinks.append(stack.enter_context(signal_writer(signal_file, shape)))
        scorer = None
        if "Normalizer" in filters.names:
            from bcichain.filters.cursor import CursorScorer

            sinks.append(scorer := CursorScorer(filters, recording.states))
        log = StateLog()
        reports = run_chain(recording, filters, sinks=[*sinks, log] if output is not None else sinks)
        selects = any(state.name.lower() == "stimuluscoderes" for state in filters.declared_states())
        is_scored = selects and (properties.elements == 1 or chain is None)
        spelling = select(recording, filters.parameters, reports, flashes) if is_scored else Spelling()
        if output is not None:
            write_replayed_dat(output, recording, filters, log, spelling if is_scored else None, force=force)
        return Replay(
            **vars(spelling),
            file=None if recording.path is None else str(recording.path),
            chain=tuple(filters.names),
            blocks=shape[0],
            reports=reports,
            properties=properties,
            parameters=filters.parameters,
            selects=selects,
            signal=signal,
            cursor=scorer.result() if scorer else None,
        )
