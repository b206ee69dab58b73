"""A tiny made-up assessment, typed as a user would have it: 2 regions, 2 fisheries, 4 ages, 2 years of 2 seasons."""

import numpy as np

FRQ = """\
# regions fisheries movement tags year species ages seasons month version
2 2 1 1 2000 0 0 2 1 6
# sizes of the régions
1 2.5
1 2
1 # adjacent
0 1
0 0
0 0
0 0
0 0
1 1
1 1
2
5 29
7 4 20 10 1 3 0 5 1
0 -1
2000 2 1 1 900 10 1 1 5 3 0 -1
2000 2 1 2 1.5 -1 1 -1 2 2 1
2000 8 1 1 0 12 1 -1 -1
2000 8 1 2 2.5 3 0.5 4 2 1 1 1 0 0
2001 2 1 1 -1 9 1 -1 -1
2001 8 1 1 700 8 1 0 2 6 1.5 -1
2001 8 1 2 2 4 2 -1 -1
"""

TAG = """\
1 20 4 10
2
2 2000 8
10.5 20 0 0
20 2 2000 8 1
30 1 2001 8 2
"""

AGE_LENGTH = """\
1
0.75
2001 8 1 1
3 0 0 0
1 2 0 0
0 1 2 0
0 0 1 1
"""

ROW = "0 0 0 0\n"
INI = f"""\
1003
4
# tag fish rep
0.5 0.6
0.5 0.6
# tag fish rep group flags
1 2 1 2
1 1 1 1
50 60 50 60
1 1 1 1
{"0 0 " * 10}
# maturity at age
0 0.5 1.0000001 1
0.3
1 2
0.1 0.2
0.3 0.4
# age_pars
{ROW}0.2 0 -0.1 -0.1
{ROW * 8}0.4 0.6
0 0.2 0.8 1
# The von Bertalanffy parameters
25 20 30
55 40 70
0.3 0 0.6
2e-5 3
0.8
4 1 8
0.1 -1 1
0
"""

DOITALL = """\
#!/bin/sh
mfclo64 a.frq a.ini 00.par -makepar
mfclo64 a.frq 00.par 01.par -file - <<PHASE1
  1 32 7  1 141 3  1 139 3  1 111 4  1 33 90  2 198 1  -9999 1 1
  2 32 1  2 94 2  2 95 4  2 69 1  2 96 2
  -999 26 2  -999 57 1  -999 49 100
PHASE1
mfclo64 a.frq 01.par 02.par -switch 1 1 1 500
mfclo64 a.frq 02.par 03.par -file - <<PHASE3
  2 68 1
  -999 49 20
PHASE3
mfclo64 a.frq 03.par 04.par -switch 1 1 14 1
"""


def write_all(folder, **changed):
    texts = {"frq": FRQ, "tag": TAG, "age_length": AGE_LENGTH, "ini": INI, "doitall": DOITALL} | changed
    for suffix, text in texts.items():
        (folder / f"a.{suffix}").write_bytes(text if isinstance(text, bytes) else text.encode())
    return {suffix: folder / f"a.{suffix}" for suffix in texts}


def par_text(version, parest=None, age=None, fish=None, comments=True):
    """A .par file for those data, in the user's guide's layout. Unchecked blocks are zero."""

    def flags(count, given):
        return [(given or {}).get(number, 0) for number in range(1, count + 1)]

    def ragged(less):
        return [np.arange(less, 4) / 100, np.arange(less, 3) / -100]

    zeros = np.zeros
    heads = [flags(400, {200: version} | (parest or {}))], [flags(200, {57: 2} | (age or {}))], [flags(100, fish)] * 2
    curves = 2 * ((fish or {}).get(71, 0) + 1)
    blocks = [
        (0, "The parest_flags", heads[0]),
        (0, "The number of age classes", [[4]]),
        (0, "age flags", heads[1]),
        (0, "fish flags", heads[2]),
        (0, "tag flags", [flags(10, {1: 1})]),
        (1065, "tagmort", [[0]]),
        (0, "tag fish rep", [[0.5, 0.6]] * 2),
        (0, "tag fish rep group flags", [[1, 2]] * 2 + [[1, 1]] * 2 + [[50, 60]] * 2 + [[1, 1]] * 2),
        (0, "region control flags", zeros((10, 2))),
        (0, "percent maturity", [[0, 0.5, 1.0000001, 1]]),
        (0, "total populations scaling parameter", [[11.5], [15], [0], zeros(12)]),
        (0, "relative recruitment", [[9] * (version <= 1050) + [1.1, 0.9, 1]]),
        (1047, "Lambdas for augmented Lagrangian", zeros((1, 7))),
        (1053, "Other lambdas for augmented Lagrangian", zeros((1, 100))),
        (0, "Reporting rate dev coffs", [zeros(3), zeros(2)]),
        (0, "availability coffs", zeros((1, 4))),
        (0, "relative initial population", np.ones((2, 3))),
        (0, "fishery selectivity", np.arange(4 * curves).reshape(-1, 4) / -10),
        (0, "age-dependent component of fishery selectivity", zeros((2, 4))),
        (0, "natural mortality coefficient", [[0.3]]),
        (0, "average catchability coefficients", [[0.01, 0.02], [0, 0], [-5, -5]]),
        (0, "movement map", [[1, 2], [0.1, 0.2], [0.3, 0.4]]),
        (1059, "xdiff_coffs", zeros((2, 2))),
        (1062, "y1diff_coffs", zeros((4, 1))),
        (1063, "zdiff_coffs", zeros((2, 2))),
        (0, "movement matrices", np.tile(np.eye(2), (8, 1))),
        (0, "age dependent movement coefficients", zeros((2, 2))),
        (0, "nonlinear movement coefficients", zeros((8, 2))),
        (0, "regional recruitment variation", zeros((4, 2))),
        (0, "effort deviation coefficients", ragged(0)),
        (0, "correlation in selectivity deviations", zeros((1, 2))),
        (0, "extra fishery parameters", zeros((50 if version >= 1050 else 20, 2))),
        (1061, "fsh.implicit_fm_level_regression_pars", zeros((2, 25))),
        (1052, "species parameters", zeros((20, 1))),
        (0, "seasonal_catchability_pars", zeros((2, 12))),
        (0, "age-class related parameters", zeros((10, 4))),
        (0, "region parameters", [[0.4, 0.6], *zeros((99 if version >= 1049 else 9, 2))]),
        (0, "catchability deviation coefficients", [zeros(3), zeros(2)]),
        (0, "selectivity deviation coefficients", zeros((5 + 7, 4))),
        (0, "year_flags", zeros((10, 4))),
        (0, "season_flags", zeros((10, 2))),
        (1047, "The logistic normal parameters", [zeros(5), zeros(5), zeros(2)]),
        (1056, "maturity at length", [[0, 0.2, 0.8, 1]]),
        (0, "The von Bertalanffy parameters", [[25, 20, 30], [55, 40, 70], [0.3, 0, 0.6], [0]]),
        (0, "First Length bias parameters", [zeros(2), zeros(3), zeros(2)]),
        (1064, "Recruitment standard", [[2, 4], *zeros((4, 4))]),
        (0, "Seasonal growth parameters", [[*zeros(26), 2e-5, 3, 0.8, 0], zeros(4)]),
        (0, "Variance parameters", [[4, 1, 8], [0.1, -1, 1]]),
        (1060, "kludged_equilib_coffs", zeros((4, 4))),
        (1060, "kludged_equilib_level_coffs", zeros((1, 2))),
        (1055, "new orthogonal coefficients", [[0]]),
        (0, "The number of mean constraints", [[0], *zeros((2, 2))]),
        (1066, "First year in model", [[2000]]),
        (1067, "MULTIFAN-CL compilation version number", [[2276]]),
        (0, "The grouped_catch_dev_coffs flag", [[1], [0.1, 0, 0.3]] if (fish or {}).get(29) else [[0]]),
        (1048, "Historical_flags", [row for head in heads for row in head]),
        (0, "Objective function value", [[123.5], [17], [0]]),
        (0, "Maximum magnitude gradient value", [[1e-4]]),
    ]
    lines = []
    for since, label, rows in blocks:
        if version >= since:
            lines += [f"# {label}"] * comments + [" ".join(f"{value:.10g}" for value in row) for row in rows]
    return "\n".join(lines) + "\n"
