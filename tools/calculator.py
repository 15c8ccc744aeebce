"""Put the calculator on its page, in the place of a cell that holds only its mark."""

from __future__ import annotations

import json
from string import Template
from typing import Any, Literal, NamedTuple

from tools.calculator_constants import package_constants
from tools.markdown import raw_html
from tools.notebooks import ASSETS

MARK = "<!-- calculator -->"
SCRIPTS = ("maths", "numbers", "summary_plan", "picture", "sheet", "form")  # each uses those before
LONGEST_NAME = 60


class Figure(NamedTuple):
    """A number that the form asks for. A percentage's values are shares from 0 to 1."""

    label: str
    hint: str
    kind: Literal["count", "decimal", "percent"]
    example: float  # an address leaves this out, so a change here changes what old links show
    low: float
    high: float
    logarithmic: bool = False
    rule: Literal["share", "threshold"] | None = None  # if only one way of treating needs it


# By their names in Python, which are also their names in the address.
FIGURES = {
    "prevalence": Figure(
        "People who have the event",
        "The percentage, without treatment.",
        "percent",
        example=0.08,
        low=0.001,
        high=0.9,
        logarithmic=True,
    ),
    "c_statistic": Figure(
        "C-statistic of the score",
        "The area under its ROC curve, in a large study.",
        "decimal",
        example=0.78,
        low=0.55,
        high=0.95,
    ),
    "parameters": Figure(
        "Parameters in the model",
        "Its coefficients, without the intercept.",
        "count",
        example=15,
        low=1,
        high=500,
        logarithmic=True,
    ),
    "N": Figure(
        "People between updates",
        "All who are seen from one refit to the next.",
        "count",
        example=200_000,
        low=500,
        high=100_000_000,
        logarithmic=True,
    ),
    "baseline_c": Figure(
        "C-statistic of care without a score",
        "How well staff rank people unaided. Guessing gives 0.5.",
        "decimal",
        example=0.68,
        low=0.5,
        high=0.95,
    ),
    "fraction": Figure(
        "Share of people who are treated",
        "10% means 10 people in every 100. It is not a level of risk.",
        "percent",
        example=0.1,
        low=0.01,
        high=0.9,
        rule="share",
    ),
    "risk_reduction": Figure(
        "Risk that treatment removes",
        "25% means a relative risk of 0.75.",
        "percent",
        example=0.5,
        low=0.01,
        high=1,
        rule="share",
    ),
    "threshold": Figure(
        "Risk at which treatment starts",
        "20% means a predicted risk of 1 in 5. It is not a share of people.",
        "percent",
        example=0.2,
        low=0.001,
        high=0.9,
        logarithmic=True,
        rule="threshold",
    ),
}
NAMES = {"outcome": "stroke", "treatment": "an anticoagulant", "service": "the heart clinic"}


def _asset(name: str) -> str:
    return (ASSETS / "calculator" / name).read_text("utf-8")


def _figure_field(name: str, figure: Figure) -> str:
    box = f"calculator-{name}"
    steps = 100 if figure.logarithmic else round(100 * (figure.high - figure.low))
    # A phone's keypad for numbers has no % sign.
    keypad = "" if figure.kind == "percent" else ' inputmode="decimal"'
    return f"""<div class="field">
<label for="{box}">{figure.label}</label>
<input id="{box}" name="{name}" type="text"{keypad} aria-describedby="{box}-hint {box}-fault">
<small id="{box}-hint">{figure.hint}</small>
<input type="range" min="0" max="{steps}" aria-label="{figure.label}: slider">
<button type="button" class="keep" aria-label="Example: keep it. {figure.label}">\
Example: <u>keep it</u></button>
<small class="fault" id="{box}-fault"></small><small class="meaning"></small>
</div>"""


def _name_field(name: str, example: str) -> str:
    return f"""<div class="field name"><label for="calculator-{name}">{name.capitalize()}</label>
<input id="calculator-{name}" name="{name}" type="text" maxlength="{LONGEST_NAME}" \
placeholder="such as {example}"></div>"""


def calculator_script(scripts: tuple[str, ...] = SCRIPTS) -> str:
    """Return some of the scripts, after the constants that they take from Python."""
    constants = {
        "PACKAGE": package_constants(),
        "FIGURES": {name: figure._asdict() for name, figure in FIGURES.items()},
        "NAMES": list(NAMES),
    }
    lines = [f"const {name} = {json.dumps(value)};" for name, value in constants.items()]
    return "\n".join([*lines, *(_asset(f"{name}.js") for name in scripts)])


def calculator_html() -> str:
    """Return the form with its style and its script, which need nothing from outside."""
    fields = [(figure.rule, _figure_field(name, figure)) for name, figure in FIGURES.items()]
    form = Template(_asset("page.html")).substitute(
        score="\n".join(field for rule, field in fields if rule is None),
        use="\n".join(field for rule, field in fields if rule is not None),
        names="\n".join(_name_field(*item) for item in NAMES.items()),
    )
    script = f'<script type="module">\n{calculator_script()}</script>'
    return f"<style>\n{_asset('style.css')}</style>\n{form}{script}"


def insert_calculator(cell: Any) -> None:
    """Replace the marked cell. nbdev calls this for every cell."""
    if cell.source.strip() == MARK:
        cell.source = raw_html(calculator_html())
