"""MULTIFAN-CL's flags and values, translated into named settings: one module for each process."""
