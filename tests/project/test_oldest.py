import pytest

from tools.oldest import SETTINGS, constraints

EXAMPLE = """
[DEFAULT]
requirements =
    numpy>=2.0
    scikit-learn<2,>=1.6
[extras]
dask = dask[distributed]>=2024.8,<2030
all = optholdout[dask]
dev = pytest nbdev>=3
"""


def test_what_users_install_is_pinned_and_the_tools_are_not():
    assert constraints(EXAMPLE) == ["numpy==2.0", "scikit-learn==1.6", "dask==2024.8"]


def test_everything_that_users_install_has_a_floor():
    assert constraints(SETTINGS.read_text("utf-8"))
    with pytest.raises(ValueError, match="numpy has no floor"):
        constraints(EXAMPLE.replace("numpy>=2.0", "numpy"))
