"""Observed beside predicted: one table for each kind of data."""
