"""A formula on a dask frame gives the answer for the whole frame, or is refused."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from helpers import no_compute
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import robust_accessor

rng = np.random.default_rng(0)
AGE = np.linspace(20, 80, 400)
TABLE = pd.DataFrame(
    {
        "age": AGE,
        "y": 0.14 * np.maximum(AGE - 40, 0) + rng.normal(size=400),
        "wave": np.repeat([10.0, 20.0, 40.0, 80.0], 100),  # constant within each partition
        "noise": rng.uniform(20, 80, 400),
        "site": np.tile([1, 2], 200),
        "kind": pd.Categorical(np.where(np.isin(np.arange(400), [5, 333]), "a", "b")),
    }
)
#: This is constant between 0 and 1, so made-up rows say nothing about what is done with it.
HINGE = "np.maximum(age - 40, 0)"


def partitioned(partitions=4):
    return dd.from_pandas(TABLE, partitions, sort=False)


@pytest.mark.parametrize(
    "term",
    [
        f"center({HINGE})",
        f"I(2 * scale({HINGE}))",
        f"standardize({HINGE}, rescale=False)",
        "poly(np.log(age - 18), 2)",
        "bs(np.log(`age` - 18), df=4)",
        "cr(np.log(age - 18), df=3)",
    ],
)
def test_stateful_transforms_are_refused_at_the_call(term):
    with no_compute(), pytest.raises(ValueError, match="estimates its parameters from all"):
        partitioned().robust.regress(f"y ~ {term}")


@pytest.mark.parametrize("partitions", [4, 12])
@pytest.mark.parametrize(
    "term",
    [
        f"{HINGE}.pipe(lambda x: x - x.mean())",
        f"{HINGE}.pipe(lambda x: x.rank() * (x > 0))",
        f"np.add.accumulate({HINGE})",
        f"np.roll({HINGE}, 1)",
        f"{HINGE}.pipe(lambda x: getattr(x, 'shift')(fill_value=0))",
        "np.maximum(wave - 5, 0).pipe(lambda x: x - x.mean())",
        "np.floor(wave).pipe(lambda x: x / max(x.max(), 1))",
        "np.floor(noise).pipe(lambda x: x > x.median())",
        "np.floor(noise).pipe(lambda x: x.clip(upper=x.quantile(0.9)))",
        "np.floor(noise).pipe(lambda x: 1e-12 * (x - x.mean()))",
        "np.floor(noise).pipe(lambda x: 1e9 + x - x.mean())",
    ],
)
def test_functions_that_use_other_rows_are_refused(term, partitions):
    with no_compute():
        lazy = partitioned(partitions).robust.regress(f"y ~ I({term})")
    with pytest.raises(ValueError, match="depends on the other rows"):
        lazy.compute(scheduler="sync")


@pytest.mark.parametrize("reread", [False, True])
def test_no_partition_of_a_result_escapes_the_check(reread):
    formula = f"{{{HINGE}.pipe(lambda x: x - x.mean())}} ~ noise"
    with robust_accessor.set_options(reread=reread):
        lazy = partitioned().robust.influence(formula, by="site")
    with pytest.raises(ValueError, match="depends on the other rows"):
        lazy.partitions[2].compute(scheduler="sync")


@pytest.mark.parametrize(
    "terms",
    [
        HINGE,
        "np.log(age - 18) * noise + kind",
        "I(age.map(lambda value: max(value - 40, 0) ** 2))",
        "I(wave.pipe(lambda x: x**0.5 + 1))",
        "poly(age, 2, raw=True)",
        "scale(age, center=50, scale=10)",
        "bs(age, knots=[50], lower_bound=0, upper_bound=90)",
        "bs(age, knots=[40, 60], lower_bound=20, upper_bound=80)",
        "bs(np.log(age), knots=[4], lower_bound=2, upper_bound=5)",
        "C(age > 50, levels=[False, True])",
        "C(site, levels=[2, 1]) * age",
        "C(np.floor(wave), contr.sum, levels=[10, 20, 40, 80])",
        "C(kind, levels=['b', 'a'])",
        "C(kind, contr.sum) + Q('age')",
    ],
)
def test_row_wise_formulas_give_the_answer_for_the_whole_frame(terms):
    with no_compute():
        lazy = partitioned(9).robust.regress(f"y ~ {terms}")
    assert_frame_equal(lazy.compute(scheduler="sync"), TABLE.robust.regress(f"y ~ {terms}"))


def test_empty_partitions_weights_and_groups():
    def fit(frame):
        frame = frame[frame["age"] > 52]
        return frame.robust.influence("y ~ np.log(age - 18)", weights=frame["noise"] * 2, by="site")

    assert_frame_equal(fit(partitioned()).compute(scheduler="sync"), fit(TABLE))


def test_one_partition_holds_all_the_rows():
    formula = f"y ~ center({HINGE})"
    assert_frame_equal(
        partitioned(1).robust.regress(formula).compute(), TABLE.robust.regress(formula)
    )


@pytest.mark.parametrize("term", ["C(age > 50)", "C(noise > 50)", "C(np.floor(wave))"])
def test_levels_that_depend_on_the_rows_are_refused(term):
    with pytest.raises(ValueError, match="levels depend on the rows"):
        partitioned().robust.regress(f"y ~ {term}").compute(scheduler="sync")


def test_text_with_listed_levels_needs_no_categories():
    table = TABLE.assign(half=np.where(AGE > 50, "old", "young"))
    formula = "y ~ C(half, levels=['young', 'old'])"
    lazy = dd.from_pandas(table, 4).robust.regress(formula)
    assert_frame_equal(lazy.compute(scheduler="sync"), table.robust.regress(formula))


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("C(site, levels=[1, 3])", "outside of the nominated levels"),
        ("bs(age, knots=[50], lower_bound=30, upper_bound=80)", "extend beyond"),
        ("bs(age, df=5, lower_bound=20, upper_bound=80)", "depends on the other rows"),
        ("cr(age, df=4, lower_bound=20, upper_bound=80)", "depends on the other rows"),
    ],
)
def test_levels_and_bounds_do_not_hide_a_real_problem(term, message):
    with pytest.raises(ValueError, match=message):
        partitioned().robust.regress(f"y ~ {term}").compute(scheduler="sync")


def test_the_remedies_work():
    frame = partitioned()
    hinge = (frame["age"] - 40).clip(lower=0)
    frame = frame.assign(z=hinge - hinge.mean(), old=(frame["age"] > 50).astype("category"))
    estimates = frame.categorize().robust.regress("y ~ z + old").compute()["estimate"]

    centred = np.maximum(AGE - 40, 0) - np.maximum(AGE - 40, 0).mean()
    design = np.column_stack([np.ones(400), centred, AGE > 50])
    assert_allclose(estimates, np.linalg.lstsq(design, TABLE["y"])[0])
