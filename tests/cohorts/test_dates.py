from datetime import date, datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from optholdout.cohorts.cohort_data import validate_cohort
from optholdout.cohorts.dates import as_years, span_in_words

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


ARRIVALS = pd.Series(
    pd.Timestamp("2016-01-01")
    + pd.to_timedelta(np.random.default_rng(0).integers(2190, size=400), "D")
)


def in_years(days):
    return (days.dt.year + (days.dt.day_of_year - 1) / (365 + days.dt.is_leap_year)).to_numpy()


def starts(period):
    return ARRIVALS.dt.to_period(period).dt.start_time


def assert_read_as(dates, days, **options):
    years, warnings = as_years(dates, len(days), **options)
    assert years == pytest.approx(in_years(days), abs=1e-9) and not warnings


@pytest.mark.parametrize(
    "form",
    [
        *(
            "%d/%m/%y",
            "%m/%d/%y",
            "%y/%m/%d",
            "%d.%m.%y %H:%M",
            "%d-%b-%y",
            "%y-%b-%d",
            "%b %d, %y",
        ),
        *("%Y.%m.%d", "%d%b%y", "%d%b%Y:%H:%M:%S", "%A, %d %B %Y", "%a %b %d %H:%M:%S UTC %Y"),
        *("%Y%m%dT%H%M%S", "%Y%m%d%H%M%S", "%Y-%m-%d %I:%M %p", "%Y-%m-%dT%H:%M:%S.%f+02:00"),
        *("%Y年%m月%d日", "%dth of %B %Y", "%Y/%b/%d"),
    ],
)
def test_days_are_read_however_they_are_written(form):
    assert_read_as(ARRIVALS.dt.strftime(form), ARRIVALS)


@pytest.mark.parametrize(
    "form",
    [
        "%m/%Y",
        "%m.%Y",
        "%Y.%m",
        "%Y%m",
        "%b-%y",
        "%B %Y",
        "%Ym%m",
        "01/%m/%y",
        "%m/01/%Y",
        "%y-%m-01",
    ],
)
def test_months_are_read_as_text_and_as_the_numbers_that_a_reader_makes_of_it(form):
    texts = ARRIVALS.dt.strftime(form)
    assert_read_as(texts, starts("M"))
    if (numbers := pd.to_numeric(texts, errors="coerce")).notna().all():
        assert_read_as(numbers, starts("M"))
        assert_read_as(numbers.astype("float32"), starts("M"))
        assert_read_as(numbers, starts("M"), date_format=form)


@pytest.mark.parametrize(
    "form",
    [
        "{y}Q{q}",
        "{y}-q{q}",
        "Q{q} {y}",
        "Q{q}/{y}",
        "{q} Q {y}",
        "{y}-{q}",
        "{q}/{y}",
        "{y}{q}",
        "{y}.{q}",
    ],
)
def test_quarters(form):
    assert_read_as([form.format(y=day.year, q=day.quarter) for day in ARRIVALS], starts("Q"))


@pytest.mark.parametrize("form", ["{0}/{1}", "{0}-{2}", "FY{0}/{2}", "FY {0}", "{0}{2}"])
def test_financial_years_are_not_months(form):
    assert_read_as([form.format(y, y + 1, y - 1999) for y in ARRIVALS.dt.year], starts("Y"))


def test_weeks_halves_and_stored_types():
    weeks = as_years(ARRIVALS.dt.strftime("%G-W%V"), 400)[0]
    assert weeks == pytest.approx(in_years(ARRIVALS), abs=10 / 365)
    assert as_years(["2020H1", "2020H2", "2021H1"], 3)[0] == pytest.approx(
        [2020, 2020.5, 2021], abs=0.01
    )
    for stored in (
        ARRIVALS.astype("date32[pyarrow]"),
        ARRIVALS.astype("timestamp[ms][pyarrow]"),
        ARRIVALS.astype("category"),
        pl.Series(ARRIVALS).cast(pl.Date),
    ):
        assert_read_as(stored, ARRIVALS)
    assert_read_as(ARRIVALS.dt.to_period("Q"), starts("Q"))
    elapsed = (ARRIVALS - ARRIVALS.min()).tolist()
    assert np.ptp(as_years(elapsed, 400)[0]) == pytest.approx(6, abs=0.05)


@pytest.mark.parametrize(
    ("form", "unit"), [("%G%V", "weeks"), ("%Y%j", "days"), ("%Y%m", "months")]
)
def test_a_year_and_a_period_in_one_number_are_no_count(form, unit):
    numbers = ARRIVALS.dt.strftime(form).astype(int)
    for options in ({}, {"date_unit": unit}, {"date_format": form}):
        years, warnings = as_years(numbers, 400, **options)
        assert years == pytest.approx(in_years(ARRIVALS), abs=31 / 365) and not warnings


def test_weeks_in_a_format_count_and_unpadded_months_are_refused():
    years, _ = as_years(ARRIVALS.dt.strftime("%Y-%W"), 400, date_format="%Y-%W")
    assert years == pytest.approx(in_years(ARRIVALS), abs=8 / 365)
    with pytest.raises(ValueError, match="January or October"):
        as_years([f"{day.year}.{day.month}" for day in ARRIVALS], 400)


def test_an_early_wave_is_kept_and_pointed_out():
    years, (warning,) = as_years([2008, 2019, 2020, 2021] * 100, 400)
    assert years.min() == 2008 and "were kept" in warning


def test_one_impossible_date_does_not_change_the_order_of_the_rest():
    texts = ARRIVALS.dt.strftime("%d/%m/%y")
    with pytest.raises(ValueError, match="'31/02/21', which is impossible"):
        as_years(texts.mask(texts.index == 7, "31/02/21"), 400)


def test_a_format_settles_what_is_in_doubt():
    early = ARRIVALS[ARRIVALS.dt.day <= 12]
    with pytest.raises(ValueError, match=r"two ways.*date_format"):
        as_years(early.dt.strftime("%d/%m/%Y"), len(early))
    assert_read_as(early.dt.strftime("%d/%m/%Y"), early, date_format="%d/%m/%Y")
    assert_read_as(ARRIVALS.dt.strftime("%d%m%Y").astype(int), ARRIVALS, date_format="%d%m%Y")
    for options, message in [
        ({"date_format": "%d/%m/%Y"}, "not in the format"),
        ({"date_format": "dd/mm/yyyy"}, "as for strptime"),
        ({"date_unit": "days"}, "holds no numbers"),
        ({"date_unit": "moons"}, "must be one of"),
        ({"date_unit": "days", "date_format": "%Y"}, "not both"),
    ]:
        with pytest.raises(ValueError, match=message):
            as_years(ARRIVALS.astype(str), 400, **options)


@pytest.mark.parametrize(
    "form", ["T%m %Y", "%d März %Y", "%d-%b", "%m/%y", "%H:%M", "Wave %m", "%Y/%m Q1"]
)
def test_what_is_no_whole_date_is_refused(form):
    with pytest.raises(ValueError, match="date_format"):
        as_years(ARRIVALS.dt.strftime(form), 400)


@pytest.mark.parametrize(
    ("unit", "counts"),
    [
        ("quarters", (ARRIVALS.dt.year - 2016) * 4 + ARRIVALS.dt.quarter),
        ("months", (ARRIVALS - ARRIVALS.min()).dt.days / 30.44),
        ("weeks", (ARRIVALS - ARRIVALS.min()).dt.days // 7),
        ("days", (ARRIVALS - pd.Timestamp("1899-12-30")).dt.days),
        ("seconds", (ARRIVALS - pd.Timestamp(0)).dt.total_seconds()),
    ],
)
def test_a_count_never_passes_for_years_and_is_read_in_its_unit(unit, counts):
    try:
        (said,) = as_years(counts, 400)[1]
    except ValueError as error:
        said = str(error)
    assert "read as years" in said and "date_unit" in said
    years, warnings = as_years(counts, 400, date_unit=unit)
    assert years == pytest.approx(in_years(ARRIVALS) - 2016, abs=0.26) and not warnings


@pytest.mark.parametrize("share", [0.003, 0.02, 0.3, 0.6])
@pytest.mark.parametrize(
    "codes",
    [["1900-01-01"], ["1970-01-01"], ["9999-12-31"], ["1899-12-30", "1900-01-01", "2099-01-01"]],
)
def test_placeholders_are_left_out_in_any_share(codes, share):
    unknown = np.arange(400) < 400 * share
    years, (warning,) = as_years(ARRIVALS.astype(str).mask(unknown, np.resize(codes, 400)), 400)
    assert np.array_equal(np.isnan(years), unknown) and f"Left out {unknown.sum()} of" in warning
    assert years[~unknown] == pytest.approx(in_years(ARRIVALS)[~unknown])


def test_slips_are_left_out_and_waves_and_sparse_years_are_not():
    slips = [1950, 1990, 2002, 2012, 2091]
    years, (warning,) = as_years(np.r_[slips, np.linspace(2020, 2021, 600)], 605)
    assert np.isnan(years[:5]).all() and np.ptp(years[5:]) == 1 and "Left out 5 of" in warning
    for real in (
        np.r_[np.linspace(2005, 2006, 100), np.linspace(2018, 2019, 300)],
        [2010, 2018, 2019, 2020] * 100,
    ):
        read = as_years(real, 400)
        assert np.array_equal(read[0], real) and not read[1]


@pytest.mark.parametrize(
    ("low", "high", "words"), [(88, 188, "future"), (60, 61, "future"), (-90, -20, "very long")]
)
def test_shifted_dates_and_dates_of_birth_draw_a_warning(low, high, words):
    shifts = pd.to_timedelta(np.random.default_rng(0).integers(low * 365, high * 365, 400), "D")
    (warning,) = as_years(ARRIVALS + shifts, 400)[1]
    assert words in warning and "shifted" in warning


def test_the_span_names_the_right_months():
    for month in pd.date_range("2019-01-01", periods=24, freq="MS"):
        days = pd.Series([month, month + pd.Timedelta(days=40), month + pd.offsets.MonthEnd(3)])
        assert span_in_words(in_years(days)).endswith(f"from {month:%B %Y} to {days[2]:%B %Y}")


def test_a_row_with_no_real_date_leaves_every_column_and_the_prevalence_holds():
    y, unknown = np.arange(400) % 4 == 0, np.arange(400) % 8 == 0
    dates, rows = ARRIVALS.mask(unknown, pd.Timestamp("1900-01-01")), np.arange(400.0)
    data = validate_cohort(rows[:, None], y, dates=dates, baseline=rows, prevalence=0.05)
    assert data.X[:, 0].tolist() == data.baseline.tolist() == rows[~unknown].tolist()
    assert data.event_rate == pytest.approx(0.05)
