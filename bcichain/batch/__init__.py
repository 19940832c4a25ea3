"""Replay of recordings, studies and reports."""
