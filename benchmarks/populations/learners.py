"""The models that the benchmarks refit. The ensembles are small, to keep the benchmarks short."""

from __future__ import annotations

from lightgbm import LGBMClassifier
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import GaussianNB

LEARNERS = {
    "logistic regression": LogisticRegression(),
    "boosting": LGBMClassifier(n_estimators=50, num_leaves=8, n_jobs=1, verbose=-1),
    "forest": RandomForestClassifier(n_estimators=30, min_samples_leaf=5, random_state=0),
    "naive Bayes": GaussianNB(),
}
