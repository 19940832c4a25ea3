"""A decoder that is ready to be written, and what to expect of it."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

from bcichain.arguments import checked
from bcichain.decoding.file import DecoderModel
from bcichain.files import StrPath, atomic_write, check_output
from bcichain.filters.models.file import SUFFIX, model_lines
from bcichain.parameters import Parameters
from bcichain.parameters.grammar import format_lines
from bcichain.parameters.prm import keep_foreign_copy
from bcichain.playback.trained import Trained
from bcichain.selector.selection import Spelling
from bcichain.text import plain_table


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

    @checked
    def write(self, path: StrPath, *, force: bool = False) -> list[Path]:
        """Write the .prm file and the model file beside it, both or neither, and return their paths."""
        data, beside = self.model.to_bytes(), model_path(path)
        lines = format_lines(self.parameters.layered(model_lines(beside, data)).stored())
        files = {Path(path): lines, beside: data}
        for name in files:
            check_output(name, force=force)
        keep_foreign_copy(path, lines)
        with ExitStack() as stack:
            for name, content in files.items():
                file = stack.enter_context(atomic_write(name))
                file.write(content)
                file.flush()
        return list(files)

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
