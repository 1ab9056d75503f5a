"""An integer that is too large for a float is refused with a message that says so."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import robust_accessor

TABLE = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 2)), columns=["x", "y"])
HUGE = 10**400

CALLS = {
    "lags": lambda value: TABLE.robust.regress("y", "x", cov="HAC", lags=value),
    "min_count": lambda value: TABLE.robust.fence(min_count=value),
    "rounds": lambda value: TABLE.robust.fence(rounds=value),
    "n": lambda value: robust_accessor.cutoffs(value),
    "samples": lambda value: robust_accessor.calibrate(5, samples=value),
}


@pytest.mark.parametrize("argument", CALLS)
@pytest.mark.parametrize("value", [HUGE, 10**5000, -(10**5000)], ids=["huge", "long", "negative"])
def test_the_message_names_the_argument(argument, value):
    with pytest.raises(ValueError, match=f"^{argument} is too large for a float"):
        CALLS[argument](value)


CALLS_THAT_PRINT_THE_VALUE = {
    "per": lambda value: TABLE.robust.trend(per=value),
    "offset": lambda value: TABLE.robust.regress("y", "x", offset=value),
    "weights": lambda value: TABLE.robust.fence(weights=value),
    "fences": lambda value: TABLE.robust.fence(fences={"x": value}),
    "k": lambda value: TABLE.robust.fence(-value),
    "digits": lambda value: robust_accessor.summary_table(TABLE.robust.describe(), digits=value),
    "memory": lambda value: robust_accessor.set_options(memory=value),
}


@pytest.mark.parametrize("argument", CALLS_THAT_PRINT_THE_VALUE)
def test_an_integer_that_python_refuses_to_print(argument):
    with pytest.raises(ValueError, match=f"^{argument} has an integer with thousands of digits"):
        CALLS_THAT_PRINT_THE_VALUE[argument](10**5000)


@pytest.mark.parametrize("options", [{"center": HUGE}, {"center": {"x": HUGE, "y": 0}}])
def test_a_huge_center(options):
    with pytest.raises(ValueError, match="too large for a float"):
        TABLE.robust.error_bars(**options)


def test_huge_weights():
    with pytest.raises(ValueError, match="too large for a float"):
        TABLE.robust.fence(weights=[HUGE] * 30)


def test_a_huge_window_is_as_good_as_one_that_holds_every_row():
    assert_frame_equal(TABLE.robust.rolling(HUGE).median(), TABLE.robust.rolling(61).median())
