"""Replay of one recording."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from bcichain.arguments import checked
from bcichain.bci2000_io import Recording
from bcichain.bci2000_io.parts import group_parts
from bcichain.errors import BcichainError, noted_warnings, warn
from bcichain.exchange.opening import open_run
from bcichain.files import StrPath, check_output
from bcichain.filters.base import Filter
from bcichain.filters.epoch_scores import Reports
from bcichain.filters.properties import SignalProperties
from bcichain.filters.registry import ChainSpec
from bcichain.parameters import Parameters
from bcichain.playback.decoded import DecodedRuns, decoder_in, warn_of_decoder_pace
from bcichain.playback.options import Layers, Overrides, RunOptions
from bcichain.playback.outputs import StateLog, signal_writer, write_replayed_dat, write_scores
from bcichain.playback.session import Session
from bcichain.playback.settings import resolve_settings
from bcichain.playback.streaming import Sink, run_chain
from bcichain.selector.argmax import select_in
from bcichain.selector.layouts import Layout, LayoutSpec
from bcichain.selector.run import recorded_run
from bcichain.selector.selection import Spelling
from bcichain.selector.speller import Speller
from bcichain.views import Viewable

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from bcichain.selector.cursor import CursorResult


@dataclass(frozen=True, kw_only=True)
class Replay(Spelling, Viewable):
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
    notes: tuple[str, ...] = field(default=(), repr=False)
    """The warnings that `replay` gave."""
    # What a report needs to read the run again.
    _source: Recording | StrPath | None = field(default=None, repr=False, compare=False)
    _header: Parameters | None = field(default=None, repr=False, compare=False)
    _options: RunOptions = field(default_factory=RunOptions, repr=False, compare=False)

    @checked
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
        A file, a `Recording` or MNE's `Raw`. The first file of a split run stands for all its parts.
    parameters, more_parameters
        .prm files, mappings or results of `train`, or lists of them, laid over the header in turn.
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
    with noted_warnings() as notes:
        layers = [parameters, *more_parameters]
        result = Player(RunOptions.read(layers, overrides, chain, plugins, layout, group_states)).replay(
            recording, keep_signal=keep_signal, signal_file=signal_file, output=output, force=force
        )
    return replace(result, notes=tuple(notes))


def replay_session(
    recordings: Iterable[Recording | StrPath],
    parameters: Layers = None,
    *more_parameters: Layers,
    overrides: Overrides = None,
    chain: ChainSpec | None = None,
    plugins: Iterable[type[Filter]] = (),
    layout: LayoutSpec = None,
    group_states: str | Sequence[str] | None = None,
    keep_signal: bool = False,
) -> list[Replay]:
    """Replay the runs of one session in the given order. The filters keep what they learn from run to run.

    The other arguments are those of `replay`.
    """
    runs = [recordings] if isinstance(recordings, Recording | str | os.PathLike) else list(recordings)
    groups = {group[0]: group for group in group_parts(r for r in runs if not isinstance(r, Recording))}
    options = RunOptions.read([parameters, *more_parameters], overrides, chain, plugins, layout, group_states)
    player, results = Player(options), []
    for run in (run for run in runs if isinstance(run, Recording) or run in groups):
        with noted_warnings() as notes:
            result = player.replay(
                run if isinstance(run, Recording) else groups[run], keep_signal=keep_signal
            )
        results.append(replace(result, notes=tuple(notes)))
    return results


@dataclass
class Player:
    """Replays runs under the same settings, as consecutive runs of one session."""

    options: RunOptions
    _session: Session = field(default_factory=Session)
    _speller: Speller | None = None
    _decoded: DecodedRuns = field(default_factory=DecodedRuns)

    def replay(
        self,
        recording: Recording | StrPath | Sequence[StrPath],
        *,
        keep_signal: bool = False,
        signal_file: StrPath | None = None,
        output: StrPath | None = None,
        force: bool = False,
    ) -> Replay:
        """Replay the next run, given as a recording or as its files."""
        for path in (signal_file, output):
            if path is not None:
                check_output(path, force=force)
        with ExitStack() as stack:
            # A result must not keep a .dat file mapped: Windows could then not replace the file.
            is_on_disk = not isinstance(recording, Recording) or recording.stored_form is not None
            if not isinstance(recording, Recording):
                recording = stack.enter_context(open_run(recording))
            settings = resolve_settings(recording, self.options)
            filters = self._session.chain_for(recording, settings)
            shape = (recording.n_samples // filters.properties[0].elements, *filters.output.shape)
            sinks: list[Sink] = []
            kept = np.empty(shape) if keep_signal else None
            if kept is not None:
                sinks.append(
                    lambda first, piece, _: kept.__setitem__(slice(first, first + len(piece)), piece)
                )
            if signal_file is not None:
                sinks.append(stack.enter_context(signal_writer(signal_file, shape)))
            scorer = None
            if "Normalizer" in filters.names:
                from bcichain.selector.cursor import CursorScorer

                sinks.append(scorer := CursorScorer(filters, recording.states))
            log = StateLog()
            sinks += [log] if output is not None else []
            selects = any(state.name.lower() == "stimuluscoderes" for state in filters.declared_states())
            is_scored = selects and (filters.output.elements == 1 or self.options.chain is None)
            if not is_scored and self.options.layout != Layout():
                warn(f"{recording.name}: nothing is selected behind this chain, so the layout has no effect.")
            layout, is_resumed = self.options.layout, self._session.is_resumed
            if decoder_in(filters):
                reports, spelling = self._decoded.replay(
                    recording, filters, layout, sinks, is_resumed=is_resumed
                )
            else:
                run = recorded_run(recording, filters.parameters) if is_scored else None
                if run is not None:
                    warn_of_decoder_pace(recording)
                reports = run_chain(recording, filters, sinks=sinks, unflashed=run.unflashed if run else ())
                spelling, self._speller = select_in(
                    run, reports, layout, self._speller if is_resumed else None
                )
                is_scored = run is not None
            if output is not None:
                write_replayed_dat(
                    output, recording, filters, log, spelling if is_scored else None, force=force
                )
            return Replay(
                **vars(spelling),
                file=None if recording.path is None else str(recording.path),
                chain=tuple(filters.names),
                blocks=shape[0],
                reports=reports,
                properties=filters.output,
                parameters=filters.parameters,
                selects=selects,
                signal=kept,
                cursor=scorer.result() if scorer else None,
                _source=os.path.abspath(recording.path) if is_on_disk and recording.path else recording,
                _header=recording.parameters,
                _options=self.options,
            )
