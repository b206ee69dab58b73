"""What makes a job the same as another, and where its fit starts. Nothing here is compiled."""

from dataclasses import replace
from functools import partial

import cloudpickle
import numpy as np
import pytest

from mfcl_jax import InputError
from mfcl_jax.studies.jobs import Job, Runner, carried_start
from mfcl_jax.studies.jobs.start import admissible
from tests.known import tiny_model

MORTALITY = "natural_mortality.mean"


def add_yearly(years, context, **options):
    context.parameters.add("yearly", start=0.0, axes={"year": years}, **options)


def yearly_model(years, **options):
    return tiny_model({"yearly": partial(add_yearly, years, **options)})


def test_a_job_keeps_its_keys_on_the_way_to_a_worker():
    job = Job.of("a", yearly_model([1, 2]), start={"yearly": np.ones(2)}, sample={"chains": 2})
    copy = cloudpickle.loads(cloudpickle.dumps(job))
    assert (copy.fit_key(), copy.steps_key()) == (job.fit_key(), job.steps_key())
    assert copy.data == job.data


def test_whatever_affects_a_fit_changes_its_key_and_later_steps_do_not():
    model = yearly_model([1, 2])
    job, incidents = Job.of("a", model), model.data.incidents
    others = [
        Job.of("a", model.with_settings({MORTALITY: 0.31})),
        Job.of("a", model.with_settings({"fit.tolerance": 1e-4})),
        Job.of("a", yearly_model([1, 3])),
        replace(job, data=replace(model.data, incidents=replace(incidents, catch=incidents.catch + 1))),
        replace(job, start={"yearly": np.ones(2)}),
        replace(job, start={"yearly": np.zeros(2)}),
    ]
    assert len({each.fit_key() for each in [job, *others]}) == 1 + len(others)
    later = [replace(job, hessian=True), replace(job, sample={}), replace(job, sample={"seed": 1})]
    assert {each.fit_key() for each in later} == {Job.of("b", yearly_model([1, 2])).fit_key()}
    assert len({each.steps_key() for each in [job, *later]}) == 4


def test_editing_a_builder_changes_the_key(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "users_builder.py").write_text("def build(context):\n    weight = 1\n")
    job = Job.of("a", tiny_model({"mine": __import__("users_builder").build}))
    before = job.fit_key()
    (tmp_path / "users_builder.py").write_text("def build(context):\n    weight = 20\n")
    assert job.fit_key() != before


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        ({"start": 0.3}, 0.35),
        ({"start": 0.3, "upper": 0.9}, 0.35),
        (0.5, 0.5),
        ({"start": 0.2}, 0.2),
        ({"start": 0.3, "upper": 0.32}, 0.3),
    ],
    ids=["unchanged", "wider bounds", "fixed", "another start", "bounds that exclude it"],
)
def test_a_member_takes_an_estimate_only_where_its_own_settings_allow(setting, expected):
    base = tiny_model(natural_mortality={"mean": {"start": 0.3}})
    estimates = {**base.start, MORTALITY: np.array(0.35), "recruitment.log_mean": np.array(12.3)}
    member = base.with_settings({MORTALITY: setting})
    start = member.start | carried_start(base, estimates, member)
    assert (start[MORTALITY], start["recruitment.log_mean"]) == (expected, 12.3)


def test_estimates_are_matched_by_label_when_shapes_differ():
    base, member = yearly_model([2000, 2001, 2002]), yearly_model([2001, 2002, 2003, 2004])
    start = carried_start(base, {**base.start, "yearly": np.array([1.0, 2, 3])}, member)
    np.testing.assert_array_equal(start["yearly"], [2, 3, 0, 0])


def test_a_given_start_respects_fixed_elements_sharing_and_bounds():
    model = yearly_model([1, 2, 3, 4], free=[False, True, True, True], same=[0, 1, 1, 2], upper=5)
    np.testing.assert_array_equal(admissible(model, {"yearly": np.array([1.0, 2, 3, 9])})["yearly"], [0, 2, 2, 5])


def test_a_folder_that_holds_something_else_is_refused(tmp_path):
    (tmp_path / "notes.txt").touch()
    with pytest.raises(InputError, match="holds no study; give --force"):
        Runner(tmp_path)
    with pytest.raises(InputError, match="this is a file"):
        Runner(tmp_path / "notes.txt")
    with pytest.raises(InputError, match="not both"):
        Runner(tmp_path / "new", scheduler="tcp://127.0.0.1:8786", workers=2)
