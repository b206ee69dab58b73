"""A model's results in the files that MULTIFAN-CL writes."""
