"""How well a classifier spells, and what its user can expect."""
