import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit

import optholdout as oh
from optholdout.models.equation_terms import Factor, read_term, term_text

PIECES = [*"ab1 .=*:^`'\"()[]<;\n-", " is blank", "log(", "[T.", "Intercept", "factor(", "é"]
NAMES = st.lists(st.sampled_from(PIECES), max_size=6).map("".join)
FACTORS = st.one_of(
    st.builds(
        Factor, NAMES, st.sampled_from(["power", "log", "logit", "other", "blank"]), st.just(1.0)
    ),
    st.builds(Factor, NAMES, st.just("power"), st.sampled_from([0.5, 2.0, -1.0])),
    st.builds(Factor, NAMES, st.just("level"), NAMES | st.floats(-1e20, 1e20)),
)
PEOPLE = pd.DataFrame(
    {"Age": [50.0, 70, 60], "sex": ["male", "female", "male"], "blood pressure": [120, 140, 100]}
).assign(smoker=[True, False, True], site=[1, 2, 3], diabetes=["No", "Yes", "No"])


@settings(max_examples=500)
@given(st.lists(FACTORS, max_size=3).map(tuple))
def test_any_term_reads_back_and_is_no_formula(term):
    text = term_text(term)
    assert read_term(text) == term
    assert text == text.strip() and text[0] not in "=+-@"


@pytest.mark.parametrize(
    ("term", "values"),
    [
        ("age", [50, 70, 60]),
        ("blood.pressure", [120, 140, 100]),
        ("`blood pressure`", [120, 140, 100]),
        ("sexmale", [1, 0, 1]),
        ("sex_male", [1, 0, 1]),
        ("Sex = 'Male'", [1, 0, 1]),
        ("C(sex, Treatment('female'))[T.male]", [1, 0, 1]),
        ("smoker", [1, 0, 1]),
        ("smokerTRUE", [1, 0, 1]),
        ("smoker[T.True]", [1, 0, 1]),
        ("diabetes", [0, 1, 0]),
        ("diabetes = 1", [0, 1, 0]),
        ("factor(site)2", [0, 1, 0]),
        ("Age:sexmale", [50, 0, 60]),
        ("Age \N{MULTIPLICATION SIGN} smoker", [50, 0, 60]),
        ("I(site ** 2)", [1, 4, 9]),
        ("ln(site)", np.log([1, 2, 3])),
    ],
)
def test_each_spelling_of_a_term(term, values):
    risks = oh.Equation({"Constant": -1, term: 0.01}).predict_proba(PEOPLE)
    assert risks[:, 1] == pytest.approx(expit(0.01 * np.array(values) - 1))
    assert risks.sum(axis=1) == pytest.approx(1)


def test_a_column_whose_name_looks_like_a_formula_is_found():
    table = pd.DataFrame({"log(urea)": [1.0], "BMI (kg/m^2)": [2.0], "pH:arterial": [3.0]})
    score = oh.Equation({"Intercept": 0} | dict.fromkeys(table, 0.1))
    assert score.predict_proba(table)[0, 1] == pytest.approx(expit(0.6))


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"weight": 1}, "'weight', which matches no column"),
        ({"Age (per 10 years)": 1}, "matches no column"),
        ({"Age": 1, "Age2": 1}, "matches no column"),
        ({"site2": 1}, "matches no column"),
        ({"sex.L": 1}, "matches no column"),
        ({"sex(1)": 1}, "matches no column"),
        ({"sex = male": 1, "sexually_active": 1}, "matches no column"),
        ({"Age = 60-69": 1}, "which holds numbers"),
        ({"sex": 1}, "needs numbers in column 'sex'"),
        ({"logit(Age)": 1}, "risks from 0 to 1"),
        ({"log(smoker)": 1}, "values above 0"),
        ({"site = 1": 0, "site = 2": 1}, "3, which the score does not list"),
        ({"Sex = male": 1, "sex = male": 1}, "twice"),
        ({"const": 1}, "are one term"),
        ({"Age": np.nan}, "finite"),
    ],
)
def test_what_cannot_be_worked_out_is_refused(terms, message):
    with pytest.raises(ValueError, match=message):
        oh.Equation({"Intercept": 0} | terms).predict_proba(PEOPLE)


@pytest.mark.parametrize(
    "terms",
    [{"sex = M": 1}, {"sex_hormone": 1}, {"sex = Male": 1, "sex is anything else": 0}],
)
def test_a_level_that_seems_misspelt_draws_a_warning(terms):
    with pytest.warns(oh.HoldoutWarning, match="spell"):
        oh.Equation({"Intercept": 0} | terms).predict_proba(PEOPLE)


def test_a_blank_counts_only_as_its_own_term():
    terms = {"Intercept": -1, "Age": 0.1, "log(Age)": 1, "Age is blank": 3, "sex = male": 1}
    score = oh.Equation(terms | {"sex is anything else": 5, "sex is missing": 0.5})
    blank = PEOPLE[:1].assign(Age=np.nan, sex=None)
    assert score.predict_proba(blank)[0, 1] == pytest.approx(expit(2.5))
    with pytest.raises(ValueError, match="Add the term 'sex is blank'"):
        oh.Equation(terms).predict_proba(blank)


def test_a_level_that_none_of_many_people_has_draws_a_warning():
    score = oh.Equation({"Intercept": -1, "ward = Nrth": 1, "ward = West": 2})
    wards = pd.DataFrame({"ward": ["North", "West"] * 100})
    with pytest.warns(oh.HoldoutWarning, match="'Nrth' .* nobody has, and takes 'North'"):
        score.predict_proba(wards)
