"""How a run gets in from, or out to, other software. Each format has a file."""
