"""An exported score against the model that it came from, in Python and in a database."""

import csv
import io
import os
import sqlite3
import subprocess
from contextlib import closing

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from scipy.special import expit
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    MinMaxScaler,
    OneHotEncoder,
    OrdinalEncoder,
    PolynomialFeatures,
    SplineTransformer,
    StandardScaler,
    TargetEncoder,
)
from sklearn.svm import LinearSVC

import optholdout as oh

pytestmark = pytest.mark.filterwarnings("ignore::optholdout.HoldoutWarning")
WARDS = ["East", "North", "St Mary's", "West"]
AWKWARD = [
    '=cmd|" /C calc"!A0',
    "a'); DROP TABLE patients; --",
    '+"; SELECT 1\n-- `x`',
    "Intercept",
    "@new_risk;=1",
]


def patients(rows, seed, wards=WARDS, drift=0.0):
    """Make people with blanks, a long tail, a rare condition and a ward."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "age": rng.integers(30, 95, rows).astype(float),
            "urea": rng.lognormal(1, 1.2, rows),
            "rare": 1 * (rng.random(rows) < 0.01),
            "ward": rng.choice(wards, rows),
            "smoker": rng.random(rows) < 0.3,
        }
    )
    log_odds = -4 + drift + X.age / 30 + drift * (X.ward == "East") + (0.5 - drift) * X.smoker
    y = rng.random(rows) < expit(log_odds + np.minimum(X.urea, 30) / 20)
    X.loc[rng.random(rows) < 0.1, "age"] = np.nan
    X.loc[rng.random(rows) < 0.05, "ward"] = np.nan
    return X, y


def refit(model, X, y, **options):
    return oh.refit_on_holdout(model, X, y, held_out=np.ones(len(y)), rng=0, **options)


def kept(model, X):
    """Return a refit whose score is `model`, whatever the outcomes would have chosen."""
    simple = oh.refit_on_holdout(
        make_pipeline(
            FunctionTransformer(lambda X: np.zeros((X.shape[0], 1))), LogisticRegression()
        ),
        X,
        np.arange(X.shape[0]) % 2,
        held_out=np.ones(X.shape[0]),
    )
    vars(simple)["model"] = model
    return simple


def in_sqlite(script, table):
    scoring, _, checking = script.partition("\n-- The second query")
    with closing(sqlite3.connect(":memory:")) as database:
        table.to_sql("patients", database, index=False)
        found = [
            np.array([row[-3:] for row in database.execute(query)], object)
            for query in (scoring, "--" + checking)
        ]
    return found[0][:, -1].astype(float), found[1].astype(float)


def in_postgresql(script, table):
    if "OPTHOLDOUT_POSTGRES" not in os.environ:
        pytest.skip("set OPTHOLDOUT_POSTGRES to the connection string of a scratch database")
    table = table.astype({name: int for name in table if table[name].dtype == bool})
    table.insert(0, "row", range(len(table)))
    types = ("double precision" if table[name].dtype.kind in "if" else "text" for name in table)
    columns = ", ".join(
        '"{}" {}'.format(name.replace('"', '""'), kind)
        for name, kind in zip(table, types, strict=True)
    )
    rows = table.to_csv(index=False, header=False)
    text = (
        f"CREATE TEMP TABLE patients ({columns});\nCOPY patients FROM STDIN CSV;\n{rows}\\.\n"
        f"{script}"
    )
    command = ["psql", os.environ["OPTHOLDOUT_POSTGRES"], "--csv", "-qtX", "-v", "ON_ERROR_STOP=1"]
    printed = subprocess.run(command, input=text, capture_output=True, text=True, check=True).stdout
    found = list(csv.reader(io.StringIO(printed)))
    scored, examples = sorted(found[: len(table)], key=lambda row: int(row[0])), found[len(table) :]
    risks = np.array([row[-1] or "nan" for row in scored], float)
    return risks, np.array([row[-3:] for row in examples], float)


def assert_exported(result, X, folder, database=in_sqlite, added=None):
    """Check the table, the SQL and the saved record on new people, and return the table."""
    for name in ("score.csv", "score.sql"):
        result.export(folder / name)
    result.save(folder / "refit.json")
    expected, given = (
        result.model.predict_proba(X)[:, 1],
        X if added is None else X.assign(old_risk=added),
    )
    for score in (oh.read_score(folder / "score.csv"), oh.read_score(folder / "refit.json")):
        assert np.abs(score.predict_proba(given)[:, 1] - expected).max() < 1e-8
    if hasattr(X, "iloc"):
        risks, examples = database((folder / "score.sql").read_text("utf-8"), given)
        assert np.abs(risks - expected).max() < 1e-8
        assert len(examples) > 4 and np.abs(examples[:, 0] - examples[:, 2]).max() < 1e-8
    return pd.read_csv(folder / "score.csv").set_index("term").coefficient


def updated_three_times(rename=lambda X: X):
    X, y = patients(4_000, 0, [*WARDS, "Closed"])
    model = oh.model_for(X := rename(X)).fit(X, y)
    for drift in (1, -1, 1):
        X, y = patients(2_500, drift + 5, drift=drift)
        model = oh.UpdatedScore(model, "revise", oh.model_for(X := rename(X))).fit(X, y)
    return kept(model, X), rename(patients(2_000, 9, [*WARDS, "Closed", "Opened"])[0])


@pytest.mark.parametrize("database", [in_sqlite, in_postgresql])
def test_three_revisions_with_categories_blanks_and_awkward_names(database, tmp_path):
    def rename(X):
        return X.set_axis(AWKWARD, axis=1).replace({"West": "=1+1", "North": "2"})

    result, new = updated_three_times(rename)
    terms = assert_exported(result, new, tmp_path, database).index
    assert sum(term.endswith(("= Closed", "is blank", "is anything else")) for term in terms) >= 4
    assert not [term for term in terms if term[0] in "=+-@\t\r"]


def test_the_terms_are_the_features_names_and_give_the_risks_by_hand(tmp_path):
    rng, model = np.random.default_rng(0), None
    for round_ in range(4):
        X = pd.DataFrame(
            {"age": rng.normal(60, 9, 3_000), "blood pressure": rng.lognormal(3, 1, 3_000)}
        )
        y = rng.random(3_000) < expit(X.age / 15 * (1 + round_ % 2) - 6 - 4 * (round_ % 2))
        result = refit(make_pipeline(StandardScaler(), LogisticRegression()), X, y, old_model=model)
        model = result.model
    terms = assert_exported(result, X, tmp_path)
    assert list(terms.index) == ["Intercept", "age", "blood pressure"] and result.choice != "refit"
    assert expit(terms.Intercept + X @ terms[1:]).to_numpy() == pytest.approx(
        model.predict_proba(X)[:, 1], abs=1e-9
    )


def prepared(encoder, learner=None, *numeric):
    numbers = make_pipeline(SimpleImputer(add_indicator=True), StandardScaler(), *numeric)
    steps = make_column_transformer((numbers, ["age", "urea"]), (encoder, ["ward", "rare"]))
    return make_pipeline(steps, learner or LogisticRegression())


@pytest.mark.parametrize(
    "model",
    [
        prepared(OneHotEncoder(drop="first")),
        prepared(OneHotEncoder(handle_unknown="ignore"), None, PCA(2)),
        prepared(OrdinalEncoder(encoded_missing_value=-1)),
        prepared(TargetEncoder()),
        GridSearchCV(prepared(OneHotEncoder()), {"logisticregression__C": [0.1, 1]}, cv=2),
        CalibratedClassifierCV(prepared(OneHotEncoder(), LinearSVC()), cv=2, ensemble=False),
    ],
    ids=["dropped", "components", "ordinal", "target", "search", "calibrated"],
)
def test_any_pipeline_that_is_linear(model, tmp_path):
    terms = assert_exported(refit(model, *patients(1_500, 0)), patients(500, 1)[0], tmp_path)
    assert not terms.filter(like="smoker").any()


@pytest.mark.parametrize(
    "as_table",
    [
        np.asarray,
        np.float32,
        sparse.csr_array,
        pl.DataFrame,
        pd.DataFrame,
        lambda X: pd.DataFrame(X).convert_dtypes(),
    ],
)
def test_any_kind_of_table(as_table, tmp_path):
    X = np.random.default_rng(0).normal(size=(600, 3)).round(1) * [1, 1, 0]
    result = refit(LogisticRegression(), as_table(X), X[:, 0] + np.arange(600) % 5 > 3)
    result.export(tmp_path / "score.csv")
    risks = oh.read_score(tmp_path / "score.csv").predict_proba(as_table(X))
    assert risks == pytest.approx(result.model.predict_proba(as_table(X)), abs=1e-6)


def test_numbers_that_are_codes_become_levels_and_a_new_one_has_no_risk(tmp_path):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"site": rng.integers(1, 41, 3_000), "age": rng.normal(60, 9, 3_000)})
    model = make_pipeline(
        make_column_transformer((OneHotEncoder(), ["site"]), remainder=StandardScaler()),
        LogisticRegression(),
    )
    result = refit(model, X, rng.random(3_000) < 0.1 + X.site % 3 / 5)
    assert "site = 40" in assert_exported(result, X, tmp_path)
    new = X[:3].assign(site=[41, 1, np.nan], age=[60, np.nan, 60])
    assert np.isnan(in_sqlite((tmp_path / "score.sql").read_text(), new)[0]).all()
    with pytest.raises(ValueError, match="41, which the score does not list"):
        oh.read_score(tmp_path / "score.csv").predict_proba(new[:1])


@pytest.mark.parametrize("database", [in_sqlite, in_postgresql])
def test_a_published_equation_keeps_its_logs_powers_and_products(database, tmp_path):
    terms = {
        "(Intercept)": -3,
        "age": 0.01,
        "age is blank": 0.6,
        "I(age^2)": 1e-4,
        "log(urea)": 0.3,
        "wardEast": 0.2,
        "ward is blank": 0,
        "age:wardWest": 0.004,
        "smokerTRUE": 0.4,
        "ward = Closed": 1,
    }
    X, y = patients(2_000, 0, drift=1)
    model = oh.UpdatedScore(oh.Equation(terms), "revise", oh.model_for(X)).fit(X, y)
    found = assert_exported(
        kept(model, X), patients(500, 1, ["Closed", "West", "New"])[0], tmp_path, database
    )
    assert found["log(urea)"] == pytest.approx(0.3 * model.slope_)
    assert {"age^2", "age * ward = West", "ward = Closed"} <= set(found.index)


@pytest.mark.parametrize("database", [in_sqlite, in_postgresql])
@pytest.mark.parametrize("is_column", [True, False])
def test_an_update_of_a_black_box_is_an_equation_in_its_log_odds(is_column, database, tmp_path):
    X, y = patients(1_000, 0)
    forest = (
        oh.model_for(X, "forest")
        .set_params(
            randomforestclassifier__n_estimators=5,
            randomforestclassifier__min_samples_leaf=1,
            randomforestclassifier__random_state=0,
        )
        .fit(X, y)
    )

    def with_risks(X):
        return X.assign(vendor=forest.predict_proba(X)[:, 1]) if is_column else X

    model, slope = "vendor" if is_column else forest, 1
    for method in ("revise", "keep", "recalibrate"):
        X, y = patients(1_500, 1, drift=1)
        model = oh.UpdatedScore(model, method, oh.model_for(X)).fit(with_risks(X), y)
        slope *= model.slope_
    new = patients(500, 2)[0]
    risks = forest.predict_proba(new)[:, 1]
    assert {0, 1} <= set(risks)
    terms = assert_exported(
        kept(model, with_risks(X)),
        with_risks(new),
        tmp_path,
        database,
        None if is_column else risks,
    )
    assert terms["logit(vendor)" if is_column else "logit(old_risk)"] == pytest.approx(slope)


def test_the_cycle_goes_on_from_the_exported_update_of_a_black_box(tmp_path):
    old, slope = "vendor", 1
    for seed in range(3):
        X, y = patients(2_000, seed, drift=(-1) ** seed)
        X["vendor"] = expit(np.sin(X.urea) / 3 + X.age.fillna(60) / 30 - 4)
        result = kept(
            oh.UpdatedScore(old, "revise", oh.model_for(X.drop(columns="vendor"))).fit(X, y), X
        )
        assert "vendor" not in assert_exported(result, X, tmp_path)
        old, slope = oh.read_score(tmp_path / "score.csv"), slope * result.model.slope_
    assert old.coefficients["logit(vendor)"] == pytest.approx(slope)


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (RandomForestClassifier(5, min_samples_leaf=20), "no straight line in 'age'"),
        (RandomForestClassifier(1), "risk of 0 or 1"),
        (HistGradientBoostingClassifier(max_iter=5, max_depth=1), "no straight line"),
        (make_pipeline(SplineTransformer(), LogisticRegression()), "no straight line"),
        (make_pipeline(FunctionTransformer(np.log), LogisticRegression()), "no straight line"),
        (
            make_pipeline(
                StandardScaler(), PolynomialFeatures(interaction_only=True), LogisticRegression()
            ),
            "depends on another",
        ),
        (LinearSVC(), "gives no risks"),
        (
            make_pipeline(MinMaxScaler(clip=True), LogisticRegression()),
            "no straight line in 'age', as at",
        ),
        (
            make_pipeline(FunctionTransformer(lambda X: np.minimum(X, 150)), LogisticRegression()),
            "'age', as at 196",
        ),
        (make_pipeline(SimpleImputer(missing_values=-1), LogisticRegression()), "'age', as at -1"),
    ],
)
def test_a_model_that_is_no_equation_is_refused_and_can_still_be_recorded(model, reason, tmp_path):
    X, y = patients(800, 0)
    result = refit(model, X[["age", "urea"]].fillna(60), y)
    result.save(tmp_path / "refit.json")
    again = oh.Refit.load(tmp_path / "refit.json")
    for one in (result, again):
        with pytest.raises(ValueError, match=f"no equation: .*{reason}.* Refit with a logistic"):
            one.export(tmp_path / "score.csv")
    assert again.model is None and not (tmp_path / "score.csv").exists()
    again.to_html(tmp_path / "refit.html")
    assert "cannot be written as a table" in (tmp_path / "refit.html").read_text("utf-8")


def test_a_date_is_refused_only_if_it_is_used(tmp_path):
    X, y = patients(1_000, 0)
    X = X[["urea"]].assign(seen=pd.date_range("2020-01-01", periods=1_000))
    first = make_pipeline(make_column_transformer(("passthrough", ["urea"])), LogisticRegression())
    refit(first, X, y).export(tmp_path / "score.csv")
    assert list(oh.read_score(tmp_path / "score.csv").coefficients) == ["Intercept", "urea"]
    revised = oh.UpdatedScore(first.fit(X, y)).fit(X, y | (X.index > 900))
    with pytest.raises(ValueError, match="'seen' is a date"):
        kept(revised, X).export(tmp_path / "score.csv")
    with pytest.raises(ValueError, match=r"End .* in \.csv or \.sql"):
        refit(first, X, y).export(tmp_path / "score.xlsx")


def test_a_curve_in_a_small_count_is_not_passed_off_as_categories(tmp_path):
    X, y = patients(800, 0)
    model = make_pipeline(FunctionTransformer(np.log1p), LogisticRegression())
    with pytest.raises(ValueError, match="no straight line in 'age'"):
        refit(model, X[["age"]].fillna(60) // 20, y).export(tmp_path / "score.csv")


def test_an_old_score_keeps_rules_for_people_whom_the_holdout_lacked(tmp_path):
    def with_visits(X):
        return X[["age", "ward"]].fillna({"age": 60, "ward": "East"}).assign(visits=X.urea // 3)

    (X, y), (new, _) = patients(2_000, 0), patients(500, 1, [*WARDS, "ICU"])
    X, new = with_visits(X.assign(urea=X.urea.clip(upper=15))), with_visits(new)
    terms = {"age": 0.03, "age * age": -1e-4, "age * ward = ICU": 0.01}
    equation = oh.Equation({"Intercept": -3, "visits": 0.1, "visits = 0": -0.4, **terms})

    def function(X):
        return expit(X.age / 30 - 4 + 2 * (X.ward == "ICU"))

    for old, added in ((equation, None), (function, function(new))):
        model = oh.UpdatedScore(old, "revise", oh.model_for(X)).fit(X, y)
        found = assert_exported(kept(model, X), new, tmp_path, added=added)
        assert ("logit(old_risk)" in found) == (old is function)
