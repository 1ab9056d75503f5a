"""How ``FenceTransformer`` matches columns, and what else scikit-learn may pass to it."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.base import clone

from robust_accessor.sklearn import FenceTransformer

# Tukey's fences are -3 and 13 for the first column, and -300 and 1300 for the second.
YEARS = pd.DataFrame({2020: np.arange(1.0, 10), 2021: np.arange(100.0, 1000, 100)})
LATER = pd.DataFrame({2020: [5.0, 90], 2021: [500.0, 9000]})
CLIPPED = pd.DataFrame({2020: [5.0, 13], 2021: [500.0, 1300]})


@pytest.mark.parametrize(
    "labels",
    [
        [2020, 2021],
        [0, 1],
        [0.5, np.nan],
        pd.to_datetime(["2020", "2021"]),
        pd.MultiIndex.from_tuples([("price", "low"), ("price", "high")]),
    ],
)
def test_reordered_columns_are_matched_by_label(labels):
    fitted = FenceTransformer().fit(YEARS.set_axis(labels, axis=1))
    reordered = LATER.set_axis(labels, axis=1).iloc[:, ::-1]
    assert_frame_equal(fitted.transform(reordered), CLIPPED.set_axis(labels, axis=1))


def test_reordered_columns_get_the_right_output_names():
    fitted = FenceTransformer().set_output(transform="pandas").fit(YEARS)
    result = fitted.transform(LATER[[2021, 2020]])
    assert_array_equal(result[["x0", "x1"]], CLIPPED)


@pytest.mark.parametrize(
    ("training", "labels"),
    [
        (YEARS, [2021, 2022]),
        (YEARS, pd.MultiIndex.from_tuples([(2021, 1), (2020, 1)])),
        (YEARS.to_numpy(), [1, 0]),
    ],
)
def test_other_labels_are_matched_by_position(training, labels):
    result = FenceTransformer().fit(training).transform(LATER.set_axis(labels, axis=1))
    assert_frame_equal(result, CLIPPED.set_axis(labels, axis=1))


def test_scikit_learn_refuses_reordered_string_names():
    named = YEARS.rename(columns=str)
    with pytest.raises(ValueError, match="same order"):
        FenceTransformer().fit(named).transform(named[["2021", "2020"]])


@pytest.mark.parametrize(("columns", "label"), [(["b"], "b"), ("b", "b"), ([1], 1)])
def test_polars_columns_are_selected_by_name_or_number(columns, label):
    pl = pytest.importorskip("polars")
    training = pl.DataFrame(YEARS.to_numpy(), schema=["a", "b"], orient="row")
    later = pl.DataFrame(LATER.to_numpy(), schema=["a", "b"], orient="row")
    fitted = FenceTransformer(columns=columns).set_output(transform="polars").fit(training)
    assert fitted.fences_.index.tolist() == [label]
    assert fitted.transform(later).to_dict(as_series=False) == {"a": [5, 90], "b": [500, 1300]}


def test_a_scalar_weight_applies_to_every_row():
    fitted = FenceTransformer().fit(YEARS, sample_weight=2.5)
    assert_frame_equal(fitted.transform(LATER), CLIPPED)
    with pytest.raises(ValueError, match="sample_weight are all zero"):
        FenceTransformer().fit(YEARS, sample_weight=0)
    with pytest.raises(ValueError, match=rf"has the shape \(2,\), but X has {len(YEARS)} rows"):
        FenceTransformer().fit(YEARS, sample_weight=[1, 2])


def test_a_subclass_with_other_arguments():
    class TopCapper(FenceTransformer):
        def __init__(self, top=0.75, quantile_method="linear"):
            super().__init__((None, top), rule="quantile")
            self.top = top
            self.quantile_method = quantile_method

    fitted = clone(TopCapper(0.8, quantile_method="higher")).fit(YEARS)
    assert_array_equal(fitted.transform(LATER), [[5, 500], [8, 800]])


@pytest.mark.skipif(int(pd.__version__.split(".")[0]) < 3, reason="The pickle needs pandas 3.")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_transformers_pickled_by_an_earlier_release():
    """The file was written by the released code. Do not write it again with newer code."""
    path = Path(__file__).parents[1] / "data" / "released_transformers.pickle"
    stored = pickle.loads(path.read_bytes())

    assert_frame_equal(stored["years"].transform(LATER), CLIPPED)
    assert_frame_equal(stored["years"].transform(LATER[[2021, 2020]]), CLIPPED)
    assert_array_equal(stored["array"].transform(LATER.set_axis([1, 0], axis=1)), CLIPPED)
    # This one has k=(0, 0.75) and rule="quantile".
    assert_array_equal(stored["quantile"].transform([[-20, 9000]]), [[1, 700]])
    sites = pd.DataFrame({"site": ["a", "b"], "x": [9000.0, 9000]})
    assert stored["sites"].transform(sites)["x"].tolist() == [13, 1300]
