"""Decoder."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np

from bcichain.decoding.attempt import Rules
from bcichain.decoding.file import DecoderModel, LearntFiles
from bcichain.decoding.history import History
from bcichain.decoding.knowledge import Knowledge
from bcichain.decoding.language import from_arrays
from bcichain.decoding.letter import LEAD_SECONDS
from bcichain.decoding.pace import TIMING, Pace
from bcichain.decoding.recorded import Recorded
from bcichain.decoding.steering import NEEDED_STATES, Steering, obstacles
from bcichain.decoding.typist import Typist
from bcichain.errors import BcichainError, ConfigurationError, FormatError, listing, warn
from bcichain.filters.base import Blocks, Filter, SparseBlocks, as_stream
from bcichain.filters.models.classifier import ModelClassifier, find_channels, find_model
from bcichain.filters.models.file import checksum
from bcichain.filters.properties import SignalProperties
from bcichain.filters.states import States
from bcichain.parameters import Parameter, Parameters
from bcichain.selector.layouts import Layout
from bcichain.selector.paradigm import COPY_MODE, SELECTOR_DEFAULTS, read_paradigm
from bcichain.selector.run import RecordedRun
from bcichain.selector.speller import Speller, first_speller


class Decoder(Filter):
    """Select each letter as soon as it is likely enough, by the signal and the language, and learn from it.

    It takes the place of all three filters of the P300 chain. `bcichain decoder` writes its parameters.
    """

    parameters = (
        *ModelClassifier.parameters,
        "Filtering int EpochLength= 500ms 500ms 0 % // duration of an epoch",
        "Filtering float DecoderTargetError= 0.05 0.05 0 1 // select once the risk is below this",
        "Filtering int DecoderMostSequences= 15 15 1 100 // select after this many sequences at the latest",
        "Filtering float DecoderPause= 4s 4s 0 % // time between the flashes of two letters",
        "Filtering int DecoderQuiet= 0 0 0 1 // select nothing while nobody seems to look (boolean)",
        "Filtering int DecoderAdapts= 1 1 0 1 // go on learning while the user spells (boolean)",
        "Filtering int DecoderResumes= 1 1 0 1 // start from what earlier runs have learnt (boolean)",
        "Filtering string DecoderLearnt= % % % % // learnt file that a run starts from; set by the module",
    )
    states = ("StimulusCodeRes 16 0",)
    optional_parameters = (*SELECTOR_DEFAULTS, *TIMING, "EpochsToAverage")
    required_states = ("StimulusCode",)

    def configure(self, parameters: Parameters, signal: SignalProperties) -> SignalProperties:
        self._parameters, named = SELECTOR_DEFAULTS.layered(parameters), parameters["ModelFile"]
        if not named.value:
            raise named.error("ModelFile is empty. Load the .prm file that bcichain decoder wrote.")
        model, path, content = find_model(
            named,
            parameters["ModelChecksum"].value,
            lambda data, place: (DecoderModel.from_bytes(data, place), place, data),
        )
        pace, paradigm = Pace.read(parameters), read_paradigm(parameters)
        if not signal.is_stream or signal.elements != pace.block_size:
            raise ConfigurationError(
                "The decoder needs the continuous signal at the source's rate. Take P3TemporalFilter and any "
                "downsampling out of FilterChain."
            )
        if paradigm is None or not paradigm.is_speller:
            raise ConfigurationError(
                "The decoder needs P3Speller's TargetDefinitions. Use it with P3Speller."
            )
        self._channels, problem = find_channels(model.channels, signal)
        if problem:
            raise named.error(problem)
        rules = Rules(
            pace,
            parameters["DecoderTargetError"].number(),
            parameters["DecoderMostSequences"].integer(),
            is_quiet=bool(parameters["DecoderQuiet"].integer()),
            adapts=bool(parameters["DecoderAdapts"].integer()),
        )
        self.model, self.checksum = model, checksum(content)
        self.learnt_files = LearntFiles(path, self.checksum, model.knowledge)
        self.typist = Typist(model.knowledge, paradigm.menus, from_arrays(model.language, path), rules)
        self._speller = first_speller(self._parameters, len(paradigm.menus))
        self._recorded: Recorded | None = None
        self._earlier: Knowledge | None = None
        self._saved: Knowledge | None = None
        self._starts_from = parameters["DecoderLearnt"].value
        self._lead = math.ceil(LEAD_SECONDS * pace.sampling_rate) + 2
        return signal.one_value_a_block(1)

    def go_live(self, states: Collection[str]) -> list[Parameter]:
        """Refuse a speller that would not obey, and take up what the latest run has learnt."""
        if missing := [name for name in NEEDED_STATES if name.lower() not in map(str.lower, states)]:
            raise ConfigurationError(f"There is no state {listing(missing)}. Use the decoder with P3Speller.")
        if problems := obstacles(self._parameters, self.typist.rules.pace):
            raise ConfigurationError("\n".join(map(str, problems)))
        latest = self._starts_from = ""
        for name in self.learnt_files.names() if self._parameters["DecoderResumes"].integer() else ():
            try:
                self._earlier, latest = self.learnt_files.read(name), name
                break
            except BcichainError as error:
                warn(f"{error} The decoder starts from what it knew before that.")
        self._saved = self._earlier or self.typist.knowledge
        return [Parameter.of("DecoderLearnt", latest)]

    def follow(
        self, run: RecordedRun, layout: Layout, speller: Speller, earlier: Knowledge | None
    ) -> Recorded:
        """Take the next run's flashes from a recording. It goes on from `earlier` knowledge, if given."""
        if earlier is not None:
            self._earlier, self._starts_from = earlier, ""
        self._speller, self._recorded = speller, Recorded(self.typist, run, layout)
        return self._recorded

    def start_run(self) -> None:
        if self.learnt_files.is_ours(self._starts_from):
            try:
                self._earlier = self.learnt_files.read(self._starts_from)
            except BcichainError as error:
                raise FormatError(
                    f"{error}\nThe run began with what this file had learnt. Copy the folder "
                    f"{self.learnt_files.folder.name} beside the model, or start from the model alone with "
                    "--set DecoderLearnt="
                ) from None
        is_copy = self._parameters["InterpretMode"].integer() == COPY_MODE
        if self._recorded is None:
            self._speller.start_run(self._parameters["TextResult"].value if is_copy else self._speller.text)
        self.typist.start_run(self._speller, self._earlier)
        self.typist.knowledge.prepare()
        self._reported: set[int] = set()
        self._driver = self._recorded or Steering(self.typist, is_copy=is_copy)
        self._history, self._recorded, self._earlier, self._starts_from = History(), None, None, ""

    def process(self, blocks: Blocks, states: States) -> SparseBlocks:
        history = self._history
        history.add(as_stream(blocks)[self._channels])
        results = self._driver.process(history, states)
        self._warn_of_faults()
        attempt = self.typist.attempt
        history.forget_before((attempt.letter.heard if attempt else history.stop) - self._lead)
        codes = np.zeros(len(blocks), np.int64)
        scores = {block: score for block, _, score in results}
        for block, code, _ in results:
            codes[block] = code
        states["StimulusCodeRes"] = codes
        values = np.array(list(scores.values()), np.float64).reshape(-1, 1, 1)
        return SparseBlocks(values, np.array(list(scores), np.intp), len(blocks))

    def _warn_of_faults(self) -> None:
        """A channel that is out for one letter may have seen no more than a blink."""
        if found := {place for place, letters in self.typist.faults.items() if letters > 2} - self._reported:
            self._reported |= found
            warn(
                f"Decoder: channel {listing(self.model.channels[place] for place in sorted(found))} is far "
                "noisier or flatter than it was, and is left out while that lasts. Check the electrode."
            )

    def stop_run(self) -> list[Parameter]:
        """Live, save what the run has learnt, and tell the Operator the new file's name."""
        self.typist.finish_chores()
        knowledge = self.typist.knowledge
        if self._saved is None or knowledge is self._saved:
            return []
        try:
            name, self._saved = self.learnt_files.write(knowledge), knowledge
        except (BcichainError, OSError) as error:
            warn(
                f"{error}\nWhat the decoder has learnt lasts only until the next Set Config, and later runs "
                "replay alike only with --one-session. Keep the model in a folder that can be written to."
            )
            return []
        return [Parameter.of("DecoderLearnt", name)]
