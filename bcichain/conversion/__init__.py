"""Weights trained elsewhere, into parameters and back."""
