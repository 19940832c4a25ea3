"""The signal-processing module for a running BCI2000, and its installer."""
