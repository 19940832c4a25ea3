"""Which weights suit a user. `trainer` uses data, estimators, evaluation and writing in turn."""
