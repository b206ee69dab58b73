import subprocess
import sys

from mfcl_jax.compute.pickling import dumps

NOTEBOOK = """
import equinox as eqx

class Line(eqx.Module):
    slope: float
    label: str = eqx.field(static=True, default="line")

class Shifted(Line):
    shift: float = 0.0

    def __init__(self, slope):
        super().__init__(slope)
        self.shift = 2 * slope
"""
ELSEWHERE = """
import pickle, sys, jax
Shifted, made = pickle.loads(sys.stdin.buffer.read())
print(jax.tree.leaves([Shifted(3.0), made]), jax.tree.map(abs, made).label)
"""


def test_modules_written_in_a_notebook_keep_their_fields_in_another_process():
    names = {"__name__": "__main__"}
    exec(NOTEBOOK, names)
    sent = dumps((names["Shifted"], names["Line"](1.0, "mine")))
    printed = subprocess.run([sys.executable, "-c", ELSEWHERE], input=sent, capture_output=True, check=True).stdout
    assert printed.decode().strip() == "[3.0, 6.0, 1.0] mine"
