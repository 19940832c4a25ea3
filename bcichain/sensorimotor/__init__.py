"""Sensorimotor rhythms and potentials: trials, spatial filters, features and training."""
