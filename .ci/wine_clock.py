"""Gives Python under Wine the clock of Windows, which moves 64 times a second. Installed as sitecustomize.

Wine's clock moves between any two readings. On Windows, Dask reads the clock until it has seen the same time
five times, so under Wine it would never start.
"""

import functools
import time

time.time = functools.partial(lambda now: now() * 64 // 1 / 64, time.time)
