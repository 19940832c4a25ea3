"""BCI2000's files and messages."""

from bcichain.bci2000_io.dat import read_dat, write_dat
from bcichain.bci2000_io.recording import Recording
from bcichain.bci2000_io.states import StateDefinition

__all__ = ["Recording", "StateDefinition", "read_dat", "write_dat"]
