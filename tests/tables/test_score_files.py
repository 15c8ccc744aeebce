from pathlib import Path

import pandas as pd
import pytest
from scipy.special import expit

import optholdout as oh

PEOPLE = pd.DataFrame({"age": [50, 70], "sex": ["male", "female"]})
RISKS = expit([-5.2 + 0.04 * 50 - 0.3, -5.2 + 0.04 * 70])
MINUS = "\N{MINUS SIGN}"
TABLES = {
    "exported": (
        'term,coefficient\n"Intercept",-5.2\n"age",0.04\n"sex = male",-0.3\n"sex = female",0.0\n'
    ),
    "write.csv": '"","x"\n"(Intercept)",-5.2\n"age",4e-02\n"sexmale",-0.3\n',
    "write.csv2": '"";"x"\n"(Intercept)";-5,2\n"age";0,04\n"sexmale";-0,3\n',
    "write.table": '"x"\n"(Intercept)" -5.2\n"age" 0.04\n"sexmale" -0.3\n',
    "printed": (
        "> coef(fit)\n(Intercept)         age \n      -5.20        0.04 \n    sexmale \n"
        "      -0.30 \n"
    ),
    "summary": (
        '"","Estimate","Std. Error","z value","Pr(>|z|)"\n"(Intercept)",-5.2,0.4,-13,1e-9\n'
        '"age",0.04,0.01,4,0.01\n"sexmale",-0.3,0.1,-3,0.02\n'
    ),
    "tidy": (
        '"","term","estimate","std.error"\n"1","(Intercept)",-5.2,0.4\n"2","age",0.04,0.01\n'
        '"3","sexmale",-0.3,0.1\n'
    ),
    "pandas": ",0\nconst,-5.2\nage,0.04\nsex[T.male],-0.3\n",
    "no header": "Intercept,-5.2\nage,0.04\nsex = male,-0.3\n",
    "no header, intercept last": "age,0.04\nsex = male,-0.3\nIntercept,-5.2\n",
    "paper": (
        "Table 2. The final model\n\nPredictor\tOdds ratio\tβ coefficient (SE)\n"
        "Age\t1.04\t0.040 (0.010)**\nSex = Female\t1\tRef.\n"
        f"Sex = Male\t0.74\t{MINUS}0.300 (0.1)\nConstant\t\t\N{EN DASH}5.200\n"
    ),
    "decimal commas": "Variable;B\nConstant;-5,200\nage;0,040\nsex = male;-0,300\n",
}


def read(text, folder, name="score.csv"):
    (folder / name).write_text(text, encoding="utf-8")
    return oh.read_score(folder / name)


@pytest.mark.parametrize("text", TABLES.values(), ids=TABLES)
def test_each_layout_gives_the_same_risks(text, tmp_path):
    assert read(text, tmp_path).predict_proba(PEOPLE)[:, 1] == pytest.approx(RISKS)


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_other_formats(suffix, tmp_path):
    table = pd.DataFrame(
        {"term": ["Intercept", "age", "sexmale"], "coefficient": [-5.2, 0.04, -0.3]}
    )
    (table.to_excel if suffix == "xlsx" else table.to_parquet)(
        tmp_path / f"score.{suffix}", index=False
    )
    assert oh.read_score(tmp_path / f"score.{suffix}").predict_proba(PEOPLE)[:, 1] == pytest.approx(
        RISKS
    )


def test_an_aliased_term_is_left_out_with_a_warning(tmp_path):
    with pytest.warns(oh.HoldoutWarning, match="'twin' is NA"):
        score = read(TABLES["write.csv"] + '"twin",NA\n', tmp_path)
    assert score.predict_proba(PEOPLE)[:, 1] == pytest.approx(RISKS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("term,OR\nIntercept,0.005\nage,1.04\n", "natural logarithms"),
        ("term,exp(coef)\nIntercept,0.005\nage,1.04\n", "natural logarithms"),
        ("term,Points\nIntercept,0\nage,2\n", "natural logarithms"),
        ("term,men,women\nIntercept,-5,-6\nage,0.04,0.05\n", "one of coefficients"),
        ("term,coefficient\nage,0.04\n", "no term called Intercept"),
        ("term,coefficient\nIntercept,-5\nage,0.04\nage,0.05\n", "line 4: 'age' comes twice"),
        ("term,coefficient\nIntercept,-5\nSex,\nMale,0.3\n", "line 3: each row needs"),
        ("term,coefficient\nIntercept,-5\nage,<0.01\n", "line 3: each row needs"),
        ("term,coefficient\nIntercept,-5\n,0.3\n", "line 3: each row needs"),
        ('{"format": "optholdout.plan"}', "holds a plan"),
        ("", "empty"),
    ],
)
def test_a_table_that_may_not_be_coefficients_is_refused(text, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        read(text, tmp_path)


def test_a_missing_file_and_sql_are_refused(tmp_path):
    with pytest.raises(ValueError, match="does not exist"):
        oh.read_score(tmp_path / "none.csv")
    with pytest.raises(ValueError, match="only written"):
        read("SELECT 1", tmp_path, "score.sql")


def test_the_samples_of_an_exported_score_and_of_its_record_agree():
    data = Path(__file__).parents[1] / "data"
    score, record = oh.read_score(data / "equation_v1.csv"), oh.Refit.load(data / "refit_v1.json")
    made_up = record.to_dict()["equation"]
    assert score == record.model
    assert score.predict_proba(pd.DataFrame(made_up["examples"]))[:, 1] == pytest.approx(
        made_up["risks"]
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *(
            (f"term,{name}\nIntercept,0.05\nage,1.04\n", "logarithms")
            for name in ("odds_ratio", "OddsRatio", "OR95", "Odds")
        ),
        ("Variable,Category,Coefficient\nIntercept,,-3\ndiabetes,No,0.5\n", "column 'Category'"),
        ("Parameter,Level,DF,Estimate\nIntercept,,1,-3\nsmoker,0,1,0.5\n", "column 'Level'"),
        ("term,Unit,coefficient\nIntercept,,-3\nage,per 10 years,0.4\n", "column 'Unit'"),
    ],
)
def test_numbers_that_mean_something_else_are_refused(text, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        read(text, tmp_path)


def test_odds_ratios_with_no_heading_draw_a_warning(tmp_path):
    with pytest.warns(oh.HoldoutWarning, match="even the intercept"):
        read('"","x"\n"(Intercept)",0.05\n"age",1.04\n', tmp_path)
