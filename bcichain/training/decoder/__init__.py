"""Which decoder suits this user? Calibration, a pool of other users, and the files to load."""
