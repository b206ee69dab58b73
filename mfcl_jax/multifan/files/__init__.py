"""Readers and writers of MULTIFAN-CL's input files."""
