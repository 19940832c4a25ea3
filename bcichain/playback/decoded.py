"""Replay through the decoder, which makes the selections itself."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

from bcichain.bci2000_io import Recording
from bcichain.bci2000_io.old_headers import header_of
from bcichain.errors import warn
from bcichain.filters.chain import Chain
from bcichain.filters.epoch_scores import Reports
from bcichain.filters.registry import DECODER, named_filters
from bcichain.playback.streaming import Sink, run_chain
from bcichain.selector.layouts import Layout
from bcichain.selector.paradigm import APPLICATION_TIMING, Paradigm, read_paradigm
from bcichain.selector.run import RecordedRun
from bcichain.selector.selection import Spelling
from bcichain.selector.speller import Speller

if TYPE_CHECKING:
    from bcichain.decoding.filter import Decoder
    from bcichain.decoding.knowledge import Knowledge

_OVERRULED = {
    "NumberOfSequences": "DecoderMostSequences",
    "EpochsToAverage": "DecoderMostSequences",
    "MinimumEvidence": "DecoderTargetError",
}


def decoder_in(chain: Chain) -> Decoder | None:
    """The chain's decoder, if it has one. A lab's plug-in may bear the same name."""
    found = (step for step in chain.filters if step.name == DECODER and hasattr(step, "follow"))
    return cast("Decoder | None", next(found, None))


def warn_of_decoder_pace(recording: Recording) -> None:
    """For a replay without the decoder of a run that it has steered."""
    if DECODER in named_filters(recording.parameters)[0]:
        warn(
            f"{recording.name}: was recorded with the decoder, so P3Speller counted each sequence as a "
            "trial. The letters of this replay say little about the weights. To judge weights on this run, "
            "use bcichain train with --test."
        )


def unsteerable(recording: Recording, layout: Layout, paradigm: Paradigm) -> str | None:
    """Why the decoder could not run this speller live, if it does not flash rows and then columns."""
    layout, menu = layout.for_run(recording), paradigm.menus[0]
    if not layout.states:
        own, stock = (each.code_groups(paradigm, menu).items() for each in (layout, Layout()))
        if {code: set(cells) for code, cells in own} == {code: set(cells) for code, cells in stock}:
            return None
    return (
        f"{recording.name}: its speller does not flash rows and then columns, so this decoder serves for "
        "replay only. Live, it steers only BCI2000's own P3Speller."
    )


@dataclass
class DecodedRuns:
    """Replays consecutive runs. What the decoder has learnt outlasts a Set Config, as it does live."""

    _learnt: tuple[str, Knowledge] | None = None
    _speller: Speller | None = None

    def replay(
        self,
        recording: Recording,
        chain: Chain,
        layout: Layout,
        sinks: Sequence[Sink] = (),
        *,
        is_resumed: bool = False,
    ) -> tuple[Reports, Spelling]:
        """Run a configured chain that holds the decoder."""
        decoder = cast("Decoder", decoder_in(chain))
        # The decoder's parameters set the pace of the next session, and say nothing of how this run went.
        parameters = chain.parameters.layered()
        for name, instead in _OVERRULED.items():
            if name in parameters and parameters[name].origin.startswith("--set"):
                warn(f"--set {name}: changes no result, since the decoder stops by itself. Set {instead}.")
        for name in (*APPLICATION_TIMING, "NumberOfSequences", "EpochLength"):
            parameters.pop(name, None)
        parameters = header_of(recording).layered(parameters)
        run = RecordedRun(recording, parameters, cast("Paradigm", read_paradigm(parameters)))
        run.warn_of_gaps()
        self._speller = run.new_speller(self._speller if is_resumed else None)
        earlier = self._learnt[1] if self._learnt and self._learnt[0] == decoder.checksum else None
        recorded = decoder.follow(run, layout, self._speller, earlier)
        reports = run_chain(recording, chain, sinks=sinks)
        self._learnt = decoder.checksum, decoder.typist.knowledge
        return reports, recorded.spelling()
