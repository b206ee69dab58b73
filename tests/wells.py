"""The tiny stock with extra parameters whose minima are known in closed form."""

from functools import partial

import equinox as eqx
import numpy as np

from tests.known import tiny_model

HEIGHT, WIDTH = 2000.0, 0.2


class Wells(eqx.Module):
    """Each value has a well on either side of 0, and a tilt makes one the deeper."""

    values: np.ndarray
    tilt: np.ndarray

    def __call__(self, prediction):
        return {"wells": (HEIGHT * (self.values**2 - WIDTH**2) ** 2 + self.tilt * self.values).sum()}


def add_wells(tilts, context, name="wells"):
    values = context.parameters.add(name, start=WIDTH, axes={"well": range(1, len(tilts) + 1)})
    context.add_term("wells", Wells(values, np.array(tilts, float)))


def with_wells(*tilts, **sections):
    """A plain fit ends in the positive wells, which are the shallower where the tilt is positive."""
    return tiny_model({"wells": partial(add_wells, tilts)}, **sections)


def bottoms(tilt):
    """The positions and the depths of the negative well and the positive one: the outer roots of a cubic."""
    places = np.sort(np.roots([4 * HEIGHT, 0, -4 * HEIGHT * WIDTH**2, tilt]).real)[[0, 2]]
    return places, HEIGHT * (places**2 - WIDTH**2) ** 2 + tilt * places
