"""Selectivity by age or by length."""
