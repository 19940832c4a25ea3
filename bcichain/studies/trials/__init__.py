"""Studies of labelled trials, such as motor imagery."""
