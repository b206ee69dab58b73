"""Indices of relative abundance."""
