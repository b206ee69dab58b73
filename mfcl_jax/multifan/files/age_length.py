"""The .age_length file: for each sample, a table of aged fish by length bin and age class."""

from dataclasses import replace

import numpy as np

from mfcl_jax.data import AgeLengthSamples, Dataset
from mfcl_jax.formats import limits
from mfcl_jax.formats.text import FilePath, format_block, format_row, write_lines
from mfcl_jax.multifan.files.numbers import Numbers


def read_age_length(path: FilePath, data: Dataset) -> AgeLengthSamples:
    """Read an .age_length file on the data's length bins. The number of age classes follows from the file's size."""
    file = Numbers(path)
    count = file.integer("the number of samples, with which an .age_length file starts", 1, limits.AGE_LENGTH_SAMPLES)
    weight = file.array("the effective sample size multipliers", count, low=0)
    bins = data.lengths.bins.count
    ages, extra = divmod(file.remaining - 4 * count, bins * count)
    if extra or ages < 2:
        raise file.error(
            f"found {file.remaining} values after the multipliers, expected {count} samples, each of 4 values and then "
            f"a row of ages for each of the .frq file's {bins} length bins: the file is cut short or has other bins",
            len(file.values),
        )
    starts, heads, counts = [], [], []
    for sample in range(1, count + 1):
        starts.append(file.position)
        year = file.integer(f"the year of sample {sample}", 1, limits.YEAR)
        month = file.integer(f"the month of sample {sample}", 1, 12)
        heads.append((year, month, file.integer(f"the fishery of sample {sample}", 1, len(data.fisheries)) - 1))
        file.integer(f"the species of sample {sample}", 0, 1)
        counts.append(file.array(f"the counts of sample {sample}", bins, ages, low=0))
    with file.locating({"age-length samples": np.array(starts)}):
        years, months, fisheries = np.array(heads).T
        samples = AgeLengthSamples(years, months, fisheries, weight, np.array(counts))
        replace(data, age_lengths=samples)  # A Dataset checks its tables against one another.
    return samples


def write_age_length(path: FilePath, samples: AgeLengthSamples) -> None:
    lines = format_block("num age length records", len(samples)) + format_block("effective sample size", samples.weight)
    for year, month, fishery, counts in zip(samples.year, samples.month, samples.fishery, samples.counts, strict=True):
        lines += format_block("Year Month Fishery Species", [year, month, fishery + 1, 1])
        lines += map(format_row, counts)
    write_lines(path, lines)
