"""The doitall scripts that run MULTIFAN-CL. They are parsed, and never executed."""
