"""Choose and tune a scikit-learn classifier for 600 of its handwritten digits. It needs scikit-learn.

amlga run functions/examples/model_selection.py:error --max-evals 80

The data are Alpaydin and Kaynak's "Optical Recognition of Handwritten Digits", from the UCI repository.
"""

import functools
import warnings
from typing import Any


def _log(low: float, high: float, **when: list[str]) -> dict[str, Any]:
    return {"low": low, "high": high, "scale": "log", "when": when}


BOUNDS = {
    "scaler": {"choices": ["none", "standard", "range"]},
    "components": {"low": 4, "high": 60, "step": 4},
    "model": {"choices": ["logistic", "svm", "neighbours", "forest"]},
    "strength": _log(1e-3, 1e3, model=["logistic", "svm"]),
    "kernel": {"choices": ["linear", "rbf", "poly"], "when": {"model": ["svm"]}},
    "gamma": _log(1e-5, 1, kernel=["rbf", "poly"]),
    "degree": {"low": 2, "high": 5, "type": "int", "when": {"kernel": ["poly"]}},
    "neighbours": _log(1, 40, model=["neighbours"]) | {"type": "int"},
    "weighted": {"choices": [False, True], "when": {"model": ["neighbours"]}},
    "depth": {"values": [2, 4, 8, 16], "when": {"model": ["forest"]}},
    "features": {"low": 0.1, "high": 0.6, "when": {"model": ["forest"]}},
}


def error(scaler: str, components: int, **settings: Any) -> float:
    """The share of the digits that it gets wrong, in three folds."""
    from sklearn import decomposition, model_selection, pipeline, preprocessing

    scalers = {"none": None, "standard": preprocessing.StandardScaler(), "range": preprocessing.MinMaxScaler()}
    steps = pipeline.make_pipeline(scalers[scaler], decomposition.PCA(components, random_state=0), _model(**settings))
    folds = model_selection.StratifiedKFold(3, shuffle=True, random_state=0)
    with warnings.catch_warnings(action="ignore"):  # poor settings do not converge
        return float(1 - model_selection.cross_val_score(steps, *_digits(), cv=folds).mean())


def _model(model: str, **given: Any) -> Any:
    from sklearn import ensemble, linear_model, neighbors, svm

    if model == "logistic":
        return linear_model.LogisticRegression(C=given["strength"], max_iter=50)
    if model == "svm":
        shape = {name: given[name] for name in ("kernel", "gamma", "degree") if given[name] is not None}
        return svm.SVC(C=given["strength"], max_iter=5000, **shape)
    if model == "neighbours":
        return neighbors.KNeighborsClassifier(
            given["neighbours"], weights="distance" if given["weighted"] else "uniform"
        )
    return ensemble.RandomForestClassifier(20, max_depth=given["depth"], max_features=given["features"], random_state=0)


@functools.cache
def _digits() -> Any:
    from sklearn import datasets

    images, labels = datasets.load_digits(return_X_y=True)
    return images[::3], labels[::3]
