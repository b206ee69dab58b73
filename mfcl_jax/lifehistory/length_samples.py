"""What a length sample says about growth and mortality in a steady state (Kell and others)."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from jaxtyping import Float

from mfcl_jax.errors import InputError

LENGTH = ("len", "size", "length_cm", "len_cm", "size_cm", "length_class", "fork_length")
COUNT = ("n", "counts", "number", "numbers", "freq", "frequency")
FEWEST_POINTS = 3


class UnsuitableSample(InputError):
    """The sample cannot support the method."""


@dataclass(frozen=True)
class LengthSample:
    """Counts at increasing lengths. With a `class_width`, the lengths are the midpoints of their classes."""

    length: Float[np.ndarray, " class"]
    count: Float[np.ndarray, " class"]
    class_width: float = 0.0

    @classmethod
    def pooled(cls, length: np.ndarray, count: np.ndarray, class_width: float = 0.0) -> "LengthSample":
        classes, member = np.unique(length[count > 0], return_inverse=True)
        return cls(classes, np.bincount(member, count[count > 0]), class_width)

    @property
    def cut_off(self) -> Float[np.ndarray, " class"]:
        """L', where each class starts."""
        return self.length - self.class_width / 2

    @property
    def mean_above(self) -> Float[np.ndarray, " class"]:
        """The mean length of the fish in each class and all larger ones."""
        return (np.cumsum((self.count * self.length)[::-1]) / np.cumsum(self.count[::-1]))[::-1]

    @property
    def mode(self) -> float:
        return float(self.length[self.count.argmax()])

    def starting_at(self, length: float | None) -> "LengthSample":
        kept = self.length >= (length or 0)
        return replace(self, length=self.length[kept], count=self.count[kept])

    def count_below(self, lengths: np.ndarray) -> np.ndarray:
        """Fish are spread evenly over a class that has a width."""
        if not self.class_width:
            return (self.length < lengths[:, None]) @ self.count
        return np.clip((lengths[:, None] - self.cut_off) / self.class_width, 0, 1) @ self.count


@dataclass(frozen=True)
class PowellWetherall:
    """The line of (mean length above L') - L' against L', which meets zero at Linf with a slope of -1 / (1 + Z/k)."""

    intercept: float
    slope: float

    @classmethod
    def of(cls, sample: LengthSample, weighted: bool = True) -> "PowellWetherall":
        if len(sample.length) < FEWEST_POINTS:
            raise UnsuitableSample(
                f"found {len(sample.length)} length classes with fish, expected {FEWEST_POINTS} or more"
            )
        weights = sample.count if weighted else np.ones_like(sample.count)
        line = cls(*_regression(sample.cut_off, sample.mean_above - sample.cut_off, weights))
        if not -1 < line.slope < 0:
            raise UnsuitableSample(
                f"the Powell-Wetherall line has a slope of {line.slope:.3g}, expected one between -1 and 0. These "
                "lengths do not thin out as those of one steady stock would: look for a mixture of gears or a strong "
                "cohort, or start from a larger length"
            )
        return line

    @property
    def linf(self) -> float:
        return -self.intercept / self.slope

    @property
    def z_over_k(self) -> float:
        return (-1 - self.slope) / self.slope


def bootstrap(
    sample: LengthSample, weighted: bool, fish: int, replicates: int, rng: np.random.Generator
) -> Float[np.ndarray, "replicate 2"]:
    """Linf and Z/k from samples of that many fish. They are infinite where a sample sets no limit to them."""
    estimates = np.full((replicates, 2), np.inf)
    for row in estimates:
        count = rng.multinomial(fish, sample.count / sample.count.sum()).astype(float)
        try:
            line = PowellWetherall.of(
                replace(sample, length=sample.length[count > 0], count=count[count > 0]), weighted
            )
        except UnsuitableSample:
            continue
        row[:] = line.linf, line.z_over_k
    return estimates


def mean_length_mortality(sample: LengthSample, linf: float, k: float) -> float:
    """Beverton and Holt's (1956) Z = k (Linf - mean) / (mean - L'), from fish that are all fully vulnerable."""
    if len(sample.length) < 2:
        raise UnsuitableSample("Z from mean length needs two or more fully vulnerable length classes")
    mean = sample.mean_above[0]
    if mean >= linf:
        raise UnsuitableSample(f"Z from mean length needs a mean below Linf, {linf:.4g}, but it is {mean:.4g}")
    return float(k * (linf - mean) / (mean - sample.cut_off[0]))


def slice_ages(sample: LengthSample, birthday_lengths: Float[np.ndarray, " age"]) -> Float[np.ndarray, " age"]:
    """Counts at each age, given the lengths at which the ages start. The first and last take all fish beyond them."""
    return np.diff([0, *sample.count_below(birthday_lengths[1:]), sample.count.sum()])


def catch_curve(counts: Float[np.ndarray, " age"], first_age: int | None = None) -> tuple[float, pd.DataFrame]:
    """Z from the line of log count against age, from `first_age` or the commonest age to that before the plus group.

    Vulnerability is the count over the line, which is taken back to the younger ages.
    """
    age = np.arange(len(counts))
    first_age = int(counts[:-1].argmax()) if first_age is None else first_age
    used = (age >= first_age) & (age < age[-1]) & (counts > 1e-12 * counts.sum())
    if used.sum() < FEWEST_POINTS:
        raise UnsuitableSample(f"a catch curve needs {FEWEST_POINTS} fully vulnerable ages, and there are {used.sum()}")
    # The variance of the logarithm of a count is about 1 / count.
    intercept, slope = _regression(age[used], np.log(counts[used]), counts[used])
    if slope >= 0:
        raise UnsuitableSample("the counts do not fall with age, so the catch curve gives no Z")
    line = np.where(age < age[-1], np.exp(intercept + slope * age), np.nan)
    return -slope, pd.DataFrame({"line": line, "vulnerability": counts / line, "fitted": used})


def indicators(sample: LengthSample, linf: float, lopt: float, l50: float | None) -> dict[str, float]:
    """Where the sample lies against the reference lengths. Optimal fish are within a tenth of Lopt."""
    total, mean = sample.count.sum(), sample.mean_above[0]
    lower, median, upper, largest = sample.length[
        np.searchsorted(np.cumsum(sample.count) / total, [0.25, 0.5, 0.75, 0.95])
    ]
    small, not_large, immature = sample.count_below(np.array([0.9 * lopt, 1.1 * lopt, l50 or 0])) / total
    return {
        "mean_length": mean,
        "lower_quartile": lower,
        "median_length": median,
        "upper_quartile": upper,
        "mean_over_lopt": mean / lopt,
        "l95_over_linf": largest / linf,
        "share_optimal": not_large - small,
        "share_above_optimal": 1 - not_large,
    } | ({} if l50 is None else {"lower_quartile_over_l50": lower / l50, "share_above_l50": 1 - immature})


def _regression(x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    slope, intercept = np.polyfit(x, y, 1, w=np.sqrt(weights / weights.max()))
    return float(intercept), float(slope)
