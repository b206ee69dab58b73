"""MULTIFAN-CL's files, flags and scripts, in and out. Its flag numbers appear nowhere else."""
