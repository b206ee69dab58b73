"""Recruits by period and region."""
