"""Tells which kind of run a MATLAB file holds, and has it read."""

from __future__ import annotations

from pathlib import Path

from bcichain.errors import FormatError, listing
from bcichain.exchange import bnci, load_bcidat
from bcichain.exchange.array_files import mat_names, read_mat_tree
from bcichain.exchange.source import Reading, Source

COMPETITION = {"signal", "stimuluscode"}


def is_competition(path: Path) -> bool:
    """Whether the file has the variables of a BCI Competition's speller run."""
    return {name.lower() for name in mat_names(path)} >= COMPETITION


def holds_run(path: Path) -> bool:
    """Whether a reader would take the file. Most files are told by their variables' names alone."""
    kinds = mat_names(path)
    if set(map(str.lower, kinds)) >= COMPETITION:
        return True
    if list(kinds.values()).count("struct") < 2 and kinds.get("data") not in ("struct", "cell"):
        return False
    variables = read_mat_tree(path)
    return bool(bnci.sessions_in(variables) or load_bcidat.parts_of(variables))


def read(path: Path, reading: Reading) -> Source:
    """Read what `load_bcidat` returned, an export of bcichain, or a speller run of BNCI Horizon 2020."""
    variables = read_mat_tree(path)
    if sessions := bnci.sessions_in(variables):
        return bnci.read(sessions, path, reading)
    if parts := load_bcidat.parts_of(variables):
        return load_bcidat.read(*parts, str(path), is_calibrated="bcichain_export" in variables)
    raise FormatError(
        f"{path}: is a MATLAB file that holds {listing(variables)}, which is no run that bcichain knows. It "
        "reads signal, states and parameters of load_bcidat, the speller runs of BNCI 2014-008 and -009, "
        "and those of the BCI Competitions, with signal, StimulusCode and Flashing.\n"
        "To make a .dat file from other arrays, use bcichain.Recording and write_dat."
    )
