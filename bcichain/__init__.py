"""Replay, train and run BCI2000 filter chains."""

__version__ = "0.1.0"
