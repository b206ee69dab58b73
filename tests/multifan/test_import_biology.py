"""Imported biology gives the schedules that MULTIFAN-CL reported."""

import equinox as eqx
import numpy as np
import pytest

from mfcl_jax.data.timeline import Timeline
from mfcl_jax.formats.model_file import validate
from mfcl_jax.multifan.importer import biology
from mfcl_jax.multifan.importer.run import plain
from mfcl_jax.multifan.importer.sources import open_runs
from mfcl_jax.parameters.registry import bind
from mfcl_jax.processes.biology.build import build_biology
from mfcl_jax.processes.context import Context
from tests.flagging import with_flags
from tests.multifan.simulated import MEAN_LENGTH

pytestmark = pytest.mark.filterwarnings("ignore::mfcl_jax.errors.InputWarning")


def open_run(folder):
    return open_runs(max(folder.glob("*.frq")), max(folder.glob("*.par")), max(folder.glob("*.tag"), default=None))[-1]


def schedules_of(run):
    settings = plain(biology.translate(run)) | {"population": {"age_classes": run.ini.age_classes}}
    context = Context(validate(settings, "test"), run.data, Timeline.of(run.data))
    module, values = build_biology(context), {name: p.start for name, p in context.parameters.items()}
    return eqx.filter_jit(lambda module, values: bind(module, values)())(module, values)


@pytest.mark.parametrize("name", ["swordfish-2021", "albacore-2024"])
def test_the_schedules_agree_with_the_report_to_its_printed_precision(reference, name):
    schedules = schedules_of(open_run(reference / name))
    report = [line.strip() for line in (reference / name / "mfcl" / "plot.rep").read_text().splitlines()]
    for heading, found in (
        ("Mean lengths at age", schedules.mean_length[0]),
        ("SD of length at age", schedules.sd_length[0]),
        ("Mean weights at age", schedules.stock_weight),
        ("Natural mortality at age", schedules.natural_mortality),
    ):
        expected = np.array(report[report.index(f"# {heading}") + 1].split(), float)
        np.testing.assert_allclose(found, expected, atol=6e-5, rtol=0, err_msg=heading)


def test_maturity_converted_from_length_is_that_in_the_par_file(reference):
    albacore = open_run(reference / "albacore-2024")
    np.testing.assert_allclose(schedules_of(albacore).maturity, albacore.ini.maturity, atol=1e-6)


@pytest.mark.parametrize("richards", [0, 1])
def test_richards_curve_with_a_parameter_of_zero_is_von_bertalanffy(on_catch, richards):
    schedules = schedules_of(with_flags(on_catch.run(), parest_226=richards))
    np.testing.assert_allclose(schedules.mean_length[0], MEAN_LENGTH)


@pytest.mark.parametrize(("flag", "value"), [("age_109", 4), ("parest_34", 2), ("parest_173", 12)])
def test_a_form_that_is_not_implemented_is_refused(on_catch, flag, value):
    run = with_flags(on_catch.run(), **{flag: value})
    biology.translate(run)
    assert [f"{kind}_{number}" for kind, number, _ in run.refusals] == [flag]
