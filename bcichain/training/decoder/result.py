"""A decoder that is ready to be written, and what to expect of it."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

from bcichain.arguments import checked
from bcichain.decoding.file import DecoderModel, LearntFiles
from bcichain.errors import BcichainError
from bcichain.files import StrPath, atomic_write, check_output
from bcichain.filters.models.file import SUFFIX, checksum, model_lines, read_model_bytes
from bcichain.parameters import Parameters
from bcichain.parameters.grammar import format_lines
from bcichain.parameters.prm import keep_foreign_copy
from bcichain.playback.trained import Trained
from bcichain.selector.selection import Spelling
from bcichain.text import counted, plain_table


def model_path(output: StrPath) -> Path:
    """Where the model file of a .prm file goes."""
    return Path(output).with_name(Path(output).stem + SUFFIX)


@dataclass(frozen=True, eq=False)
class BuiltDecoder(Trained):
    """What `build_decoder` made."""

    model: DecoderModel = field(repr=False)
    parameters: Parameters = field(repr=False)
    """All but `ModelFile` and `ModelChecksum`."""
    facts: dict[str, str]
    held_out: Spelling | None = field(repr=False)
    """Each calibration letter, spelled without a language by a decoder that has not learnt from it."""
    runs_live: bool = True
    """False for a speller that the decoder cannot steer, such as a checkerboard."""

    @checked
    def write(self, path: StrPath, *, force: bool = False) -> list[Path]:
        """Write the .prm file and the model file beside it, both or neither, and return their paths."""
        data, beside = self.model.to_bytes(), model_path(path)
        lines = format_lines(self.parameters.layered(model_lines(beside, data)).stored())
        files = {Path(path): lines, beside: data}
        for name in files:
            check_output(name, force=force)
        if not force:
            self._check_not_in_use(beside, data)
        keep_foreign_copy(path, lines)
        with ExitStack() as stack:
            for name, content in files.items():
                file = stack.enter_context(atomic_write(name))
                file.write(content)
                file.flush()
        return list(files)

    def _check_not_in_use(self, model: Path, data: bytes) -> None:
        """What live runs have taught a model is of no use without it, and nor do those runs replay."""
        if not model.is_file() or (old := read_model_bytes(model)) == data:
            return
        learnt = LearntFiles(model, checksum(old), self.model.knowledge)
        if names := learnt.names():
            raise BcichainError(
                f"{model}: has learnt from {counted(len(names), 'live run')}, in {learnt.folder}. A new one "
                "would not go on from there, and those runs would no longer replay.\nGive the new decoder "
                "another name, or pass --force to replace this one."
            )

    def summary(self) -> str:
        """The text that `bcichain decoder` prints."""
        text, tried = plain_table([list(fact) for fact in self.facts.items()]), self.held_out
        if tried is None or not tried.targets:
            return (
                f"{text}\n\nThere are too few calibration letters to try it on. It learns as the user spells."
            )
        return (
            f"{text}\n\nEach calibration letter was spelled by a decoder that had not learnt from it, "
            f"without a language:\n{tried.correct} of {tried.judged} right, {tried.pace()}."
        )
