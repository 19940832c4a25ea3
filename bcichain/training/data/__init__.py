"""From recordings to labelled epochs and their features."""
