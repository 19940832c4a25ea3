"""How many jobs get done, and resumed: archives, and the joblib and Dask engines."""
