"""Sensitivity grids: their members, their ensemble, and which axis matters."""
