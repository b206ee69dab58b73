"""What a script's switches, and MULTIFAN-CL itself, do to the flags from one phase to the next."""

import warnings

import numpy as np

from mfcl_jax.errors import InputError, InputWarning
from mfcl_jax.multifan.files.flags import Flags, Kind
from mfcl_jax.multifan.files.ini import Ini
from mfcl_jax.multifan.files.shape import Shape
from mfcl_jax.multifan.scripts.doitall import Phase, Switch

ALL_FISHERIES, ALL_TAG_GROUPS, FIRST_REGION_ROW = 999, 9_999, 100_000
OPENING_SEQUENCES = (0, 2, 3, 4, 6, 7)


def starting_flags(shape: Shape, ini: Ini) -> Flags:
    """The flags of the .par file that `-makepar` writes."""
    flags = shape.zero_flags()
    flags.parest[30] = flags.age[177] = 1
    flags.age[57] = shape.seasons
    flags.tag.values[:], flags.region.values[:] = ini.tag_flags.T, ini.region_flags
    return flags


def after_phase(flags: Flags, phase: Phase) -> Flags:
    flags = flags.copy()
    for switch in phase:
        _apply(flags, switch)
    if flags.parest[30]:
        _run_opening_sequence(flags)
    # A phase that adds nodes to a spline leaves them in the count of nodes.
    added = np.where(flags.fish[57] == 3, np.maximum(flags.fish[62], 0), 0)
    flags.fish[61] += added
    flags.fish[62] -= added
    return flags


def _apply(flags: Flags, switch: Switch) -> None:
    kind, number, member = _address(switch)
    values = flags.block(kind).values
    if not 1 <= number <= len(values):
        raise InputError(f"{switch.where}: found {kind} flag {number}, expected a number from 1 to {len(values)}")
    if member is None:
        values[number - 1] = switch.value
    elif 1 <= member <= values.shape[1]:
        values[number - 1, member - 1] = switch.value
    else:
        name = {"fish": "fishery", "tag": "tag group"}.get(kind, kind)
        cause = f"{switch.where}: found a switch for {name} {member}, but the data have {values.shape[1]}"
        if kind != "tag":
            raise InputError(cause)
        warnings.warn(f"{cause}; it is passed over, as MULTIFAN-CL does", InputWarning, stacklevel=2)


def _address(switch: Switch) -> tuple[Kind, int, int | None]:
    """The kind and number of the flag, and the one fishery, tag group, region or season that it is set for."""
    code, number = -switch.target, switch.number
    if switch.target in (1, 2):
        return "parest" if switch.target == 1 else "age", number, None
    if switch.target == 5:
        return "season", 1, number
    if code >= FIRST_REGION_ROW:
        return "region", code - FIRST_REGION_ROW + 1, number
    if code >= ALL_TAG_GROUPS:
        return "tag", number, code - ALL_TAG_GROUPS or None
    if code >= ALL_FISHERIES:
        return "fish", number, code - ALL_FISHERIES or None
    if code > 0:
        return "fish", number, code
    raise InputError(f"{switch.where}: found a switch that starts with {switch.target}, expected 1, 2, 5 or below 0")


def _run_opening_sequence(flags: Flags) -> None:
    """The first fit runs 16 built-in steps, chosen by parest flag 32. These are the flags that they leave behind.

    They override the script's own switches of that phase.
    """
    parest, age, fish, sequence = flags.parest, flags.age, flags.fish, flags.parest[32]
    if sequence in (1, 5):
        raise InputError(
            f"parest flag 32 is {sequence}: that opening sequence is not implemented; expected one of "
            f"{', '.join(map(str, OPENING_SEQUENCES))}, or import a .par file"
        )
    polynomial = sequence == 2 and parest[155] != 0
    parest[20], parest[23], parest[30], parest[146], parest[149], parest[153] = 16, 10, 0, 25, 0, 0
    for number in (30, 31, 34, 41, 50, 77):
        age[number] = 1
    age[46] = age[51] = age[60] = age[143] = 0
    age[35], age[36], age[144] = 15 if sequence == 3 else 6, 2, 10_000
    fish[1], fish[4] = 1, 2
    if sequence != 3:
        age[37] = (age[37] or 200) if age[194] else 0
    if sequence != 4:
        fish[48] = 1
    if sequence in (2, 6, 7):
        age[123] = 0
    if sequence not in (2, 6, 7) or (age[92] and not polynomial):
        age[32] = 1
    if not polynomial:
        age[113] = 1
    if sequence not in (6, 7):
        parest[12] = parest[13] = 1
    if sequence != 7:
        parest[15] = 1
