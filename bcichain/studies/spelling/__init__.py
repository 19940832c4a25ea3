"""Studies of P300 spelling."""
