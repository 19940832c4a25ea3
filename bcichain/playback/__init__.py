"""What one run would have given: its settings, its replay, and the files that a replay writes."""
