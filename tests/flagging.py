"""Changes the flags of a MULTIFAN-CL run, for tests of the importer."""

from dataclasses import replace


def with_flags(run, **switches):
    flags = run.flags.copy()
    for name, value in switches.items():
        kind, number = name.split("_")
        flags.block(kind)[int(number)] = value
    return replace(run, flags=flags, refusals=[], warnings=[])
