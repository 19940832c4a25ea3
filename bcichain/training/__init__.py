"""Epochs, features, estimators, calibration and export. Import from the modules."""
