"""The commands that write a model file, or check one."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import mfcl_jax
from mfcl_jax.cli.common import Data, Device, Force, ModelFile, OutFolder, Processor, print_rows


class Conditioning(StrEnum):
    EFFORT = "effort"
    CATCH = "catch"


class Example(StrEnum):
    YELLOWFIN = "yellowfin-2001"
    TWO_REGIONS = "two-regions"


Frq = Annotated[Path, Argument(metavar="FRQ", help="Catch, effort and size samples.")]
Tag = Annotated[Path | None, Option(metavar="FILE", help="Tag releases and recaptures.")]
AgeLength = Annotated[Path | None, Option(metavar="FILE", help="Aged fish by length.")]


def example(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder to write.")],
    name: Annotated[Example, Option(help="Which example.")] = Example.YELLOWFIN,
    force: Force = False,
) -> None:
    """Write a model with simulated data: yellowfin as in the 2001 paper, or a small stock in CSV tables.

    Example: mfcl-jax example m --name two-regions
    """
    from mfcl_jax.formats.example import write_example

    print(f"Wrote {write_example(folder, force, name.value)}")


def init(
    frq: Frq,
    ini: Annotated[Path, Argument(metavar="INI", help="Biology and starting values.")],
    out: OutFolder,
    tag: Tag = None,
    age_length: AgeLength = None,
    conditioned_on: Annotated[Conditioning, Option(help="What gives the fishing mortality.")] = Conditioning.EFFORT,
    force: Force = False,
) -> None:
    """Write a commented model file with sound defaults for these data.

    Example: mfcl-jax init yft.frq yft.ini --tag yft.tag --out m
    """
    from mfcl_jax.formats.init import init_model

    init_model(frq, ini, out, tag=tag, age_length=age_length, conditioned_on=conditioned_on.value, force=force)
    print(f"Wrote {out / 'model.toml'}")


def import_(
    frq: Frq,
    par: Annotated[Path, Argument(metavar="PAR|INI", help="A par file, or with --doitall an ini file.")],
    out: OutFolder,
    tag: Tag = None,
    age_length: AgeLength = None,
    doitall: Annotated[Path | None, Option(metavar="FILE", help="A run script. It is read, never run.")] = None,
    force: Force = False,
) -> None:
    """Turn a MULTIFAN-CL run into a model file.

    Example: mfcl-jax import skj.frq 07.par --tag skj.tag --out m
    """
    from mfcl_jax.formats.importer.assessment import import_assessment

    import_assessment(frq, par, out, tag=tag, age_length=age_length, doitall=doitall, force=force)
    print(f"Wrote {out / 'model.toml'}")


def check(model: ModelFile, data: Data = None, device: Device = Processor.CPU) -> None:
    """Validate and summarise a model and its data.

    Example: mfcl-jax check m/model.toml
    """
    from mfcl_jax.model.overview import data_overview, parameter_overview

    loaded = mfcl_jax.load(model, data, device=device)
    print(f"{loaded.spec.title or model}\n")
    print_rows(data_overview(loaded))
    print()
    print_rows(parameter_overview(loaded))
