"""A study's files take the place of an earlier study's together, or not at all."""

from __future__ import annotations

import html
import itertools
import os
import re
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from bcichain.errors import BcichainError, ConfigurationError, listing, warn
from bcichain.files import StrPath, check_output, free_name, move_together
from bcichain.filters.models.file import SUFFIX
from bcichain.parameters.prm import keep_foreign_copy

_SHEETS = ("folds.csv", "choices.csv", "tests.csv", "decoders.csv")
_NOT_IN_NAMES = re.compile(r'[<>:"/\\|?*\0-\x1f]|^[. ]|[. ]$')
_DEVICES = re.compile(r"(con|prn|aux|nul|com[0-9]|lpt[0-9])(\..*)?", re.IGNORECASE)


def check_folder(output: StrPath) -> None:
    """Refuse an output folder that cannot be written, before hours of work find that out."""
    folder = Path(output).absolute()
    nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise ConfigurationError(f"{output}: cannot be the results' folder, as {nearest} is a file.")
    if not os.access(nearest, os.W_OK):
        raise ConfigurationError(f"{output}: cannot be written. Choose another folder for the results.")
    for name in ("results.csv", "report.html"):
        check_output(folder / name)


def file_names(subjects: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """A distinct .prm name for each subject that stays in its folder, and that Windows accepts."""
    names, used = [], {name.casefold() for name in taken}
    for subject in subjects:
        stem = _NOT_IN_NAMES.sub("_", subject[:60])
        stem = "_" * bool(_DEVICES.fullmatch(stem)) + stem
        tried = (f"{stem}{f'-{number}' * (number > 1)}.prm" for number in itertools.count(1))
        names.append(next(name for name in tried if name.casefold() not in used))
        used.add(names[-1].casefold())
    return names


@contextmanager
def replacing_results(folder: Path, inputs: Sequence[Path] = ()) -> Iterator[Path]:
    """Give an empty folder to write in, and then move all of its files into `folder`.

    What only the earlier study wrote goes to a subfolder, unless it is among this study's `inputs`.
    """
    work = folder / f".study.{os.urandom(4).hex()}.part"
    new, old = work / "new", work / "old"
    is_complete = False

    def is_stranded() -> bool:
        return any(new.glob("*")) and any(path.is_file() for path in old.rglob("*"))

    try:
        new.mkdir(parents=True)
        old.mkdir()
        yield new
        is_complete = True
        _commit(new, old, folder, inputs)
    except (OSError, BcichainError) as error:
        reason = str(error)
        if isinstance(error, OSError):
            reason = (
                f"{error.filename or folder}: cannot be written: {error.strerror or error}. Close any "
                "program that has it open, and check the free space and the permissions."
            )
        kept = f"None of this study's files was written. Any earlier ones in {folder} are kept as they were."
        if is_stranded():
            kept = f"Some of the earlier study's files could not be put back, and are in {old}."
        elif is_complete and isinstance(error, PermissionError):
            with suppress(OSError):
                shutil.move(new, beside := free_name(folder / "new"))
                kept = f"This study's files are in {beside}. The earlier ones are kept as they were."
        raise BcichainError(f"{reason.replace(str(new), str(folder))}\n{kept}") from error
    finally:
        if not is_stranded():
            shutil.rmtree(work, ignore_errors=True)


def _commit(new: Path, old: Path, folder: Path, inputs: Sequence[Path]) -> None:
    targets = {name: Path(os.path.realpath(folder / name)) for name in sorted(os.listdir(new))}
    for name, target in targets.items():
        if target.exists() and not target.is_file():
            raise BcichainError(f"{folder / name}: cannot be written, as it is not a file. Move it away.")
        check_output(folder / name)
    for name, target in targets.items():
        if name.endswith(".prm"):
            keep_foreign_copy(folder / name, (new / name).read_bytes())
        with suppress(OSError):
            shutil.copymode(target, new / name)
    needed = [path for path in (*targets.values(), *inputs) if path.exists()]
    stale = [path for path in _earlier_files(folder, inputs) if not any(map(path.samefile, needed))]
    shelf = free_name(folder / "earlier")
    (gathered := old / ".stale").mkdir()
    move_together(
        [
            *((path, gathered / path.name) for path in stale),
            *((target, old / name) for name, target in targets.items() if target.exists()),
            *[(gathered, shelf)] * bool(stale),
            *((new / name, target) for name, target in targets.items()),
        ]
    )
    if stale:
        warn(f"{listing(path.name for path in stale)}: not from this study, and moved to {shelf}.")


def _earlier_files(folder: Path, inputs: Sequence[Path]) -> list[Path]:
    """The further tables of the study whose report is in `folder`, and the .prm files that it lists."""
    try:
        page = (folder / "report.html").read_text(encoding="utf-8", errors="replace")
    except OSError:
        return []
    if "bcichain" not in page:
        return []
    listed = {html.unescape(name) for name in re.findall(r">([^<>]{1,400}\.prm)</td>", page)}
    read = [path.resolve() for path in inputs]
    files = [path for path in sorted(folder.iterdir()) if path.name in listed and path.resolve() not in read]
    files += [*(path.with_suffix(SUFFIX) for path in files), *(folder / name for name in _SHEETS)]
    return [path for path in files if path.is_file()]
