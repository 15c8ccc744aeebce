from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from optholdout.cohorts.dates import as_years

DAYS = pd.to_datetime(["2020-01-01", "2021-07-02", "2023-12-31"])
FORMS = {
    "index": DAYS,
    "series": pd.Series(DAYS),
    "time zone": pd.Series(DAYS.tz_localize("Asia/Tokyo")),
    "numpy days": DAYS.to_numpy().astype("datetime64[D]"),
    "list of numpy": list(DAYS.to_numpy()),
    "dates": list(DAYS.date),
    "periods": DAYS.to_period("D"),
    "categories": pd.Series(DAYS.strftime("%Y-%m-%d"), dtype="category"),
    "with times": DAYS.strftime("%Y-%m-%dT09:30:00Z"),
    "day first": DAYS.strftime("%d/%m/%Y"),
    "month first": DAYS.strftime("%m/%d/%Y %H:%M"),
    "month named": ["1 Jan 2020", "July 2, 2021", "31DEC2023"],
    "digits": [20200101, 20210702, 20231231],
    "numbers": [2020, 2021.4986, 2023.9973],
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_years(form):
    years, warnings = as_years(FORMS[form], 3)
    assert np.allclose(years, FORMS["numbers"], rtol=0, atol=1e-3) and not warnings


@given(st.lists(st.dates(date(1950, 1, 1), date(2090, 1, 1)), min_size=3, unique=True))
def test_differences_are_those_of_the_calendar(days):
    years, ordinals = as_years(days, len(days))[0], np.array([day.toordinal() for day in days])
    assert np.allclose(365.25 * (years - years[0]), ordinals - ordinals[0], atol=2)


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        (["01/02/2020", "02/03/2020", "03/04/2020"], "two ways"),
        (["13/02/2020", "02/13/2020", "03/04/2020"], "two ways"),
        (["2020-02-30", "2020-01-01", "2020-01-02"], "2020-02-30"),
        ([2020, None, 2022], "missing"),
        ([2020, 2020, 2021], "at least 3"),
        ([True, False, True], "at least 3"),
        ([43831, 43832, 43833], "read as years"),
        ([2020, 2021, np.inf], "finite"),
        ([datetime(2020, 1, 1), datetime(2021, 1, 1), datetime(9999, 12, 31)], "outliers"),
        ([2020, 2021], "one value for each"),
    ],
)
def test_bad_dates_are_refused(dates, message):
    with pytest.raises(ValueError, match=f"dates.*{message}"):
        as_years(dates, 3)


def test_numbers_that_may_be_months_draw_a_warning():
    assert "months by 12" in as_years([1, 30, 65], 3)[1][0]


def test_financial_years_are_not_months():
    assert as_years(["2006-07", "2007-08", "2021/22"], 3)[0].tolist() == [2006, 2007, 2021]


def test_one_mistyped_date_does_not_set_the_span():
    years, warnings = as_years(np.r_[1950, np.linspace(2020, 2021, 500), 2091], 502)
    assert np.ptp(years) == 1 and "(2) are far from the rest" in warnings[0]
