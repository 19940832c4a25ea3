"""Trained models as filters, and the file that stores them."""
