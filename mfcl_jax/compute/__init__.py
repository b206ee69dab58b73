"""Devices, the compilation cache, and the workers that share a computation."""
