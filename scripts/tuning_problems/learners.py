"""Choosing and tuning a learner, to tune on. A seed draws the data, and which learners are on offer.

The learners are written out in NumPy, so that a call takes about a millisecond.
"""

from typing import Any

import numpy as np
import scipy

from amlga_dist.search.scores import Floats

from .mixed import Instance

TRAINING = 150
HELD_OUT = 400
FEATURES = 24
CLASSES = 4


def _log(low: float, high: float, **when: list[str]) -> dict[str, Any]:
    return {"low": low, "high": high, "scale": "log", "when": when}


def _variables(learners: list[str]) -> dict[str, Any]:
    return {
        "learner": {"choices": learners},
        "scaling": {"choices": ["raw", "unit", "white"]},
        "kept": {"low": 2, "high": FEATURES, "type": "int"},
        "penalty": _log(1e-6, 1e3, learner=["ridge", "kernel"]),
        "shape": {"choices": ["gauss", "laplace", "cubic"], "when": {"learner": ["kernel"]}},
        "rate": _log(1e-5, 1e2, learner=["kernel"]),
        "voters": _log(1, 60, learner=["vote"]) | {"type": "int"},
        "metric": {"choices": ["euclidean", "cityblock", "cosine"], "when": {"learner": ["vote"]}},
        "shrinkage": _log(1e-4, 1, learner=["quadratic"]),
        "pooling": {"low": 0, "high": 1, "when": {"learner": ["quadratic"]}},
    }


def classifier(rng: np.random.Generator) -> Instance:
    """The share of held-out points that it gets wrong. Each class is a few clusters, seen through bent sensors."""
    labels = np.arange(TRAINING + HELD_OUT) % CLASSES
    clusters = rng.integers(2, 5)
    latent = rng.integers(4, 9)
    hidden = 1.6 * rng.normal(size=(CLASSES, clusters, latent))[labels, rng.integers(clusters, size=len(labels))]
    hidden += rng.uniform(0.4, 0.8) * rng.normal(size=hidden.shape)
    data = np.tanh(hidden @ rng.normal(0, rng.uniform(0.1, 0.5), (latent, FEATURES)))
    data += rng.normal(size=data.shape) * rng.uniform(0.02, 0.5, FEATURES)
    data *= np.exp(rng.normal(rng.uniform(-1, 2), rng.uniform(0, 1), FEATURES))
    variables = _variables([str(name) for name in rng.permutation(list(LEARNERS))])

    def function(x: Any) -> float:
        given = dict(zip(variables, x, strict=True))
        features = _projected(data, given["scaling"], given["kept"])
        scores = LEARNERS[given["learner"]](features, np.eye(CLASSES)[labels[:TRAINING]], given)
        return float(np.mean(scores[TRAINING:].argmax(axis=1) != labels[TRAINING:]))

    return function, variables


def _projected(data: Floats, scaling: str, kept: int) -> Floats:
    data = (data - data.mean(axis=0)) / (1 if scaling == "raw" else data.std(axis=0))
    variances, axes = np.linalg.eigh(np.cov(data.T))
    features: Floats = data @ axes[:, -kept:] / (np.sqrt(variances[-kept:]) if scaling == "white" else 1)
    return features


def _ridge(features: Floats, targets: Floats, given: dict[str, Any]) -> Any:
    known = features[:TRAINING]
    return features @ np.linalg.solve(known.T @ known + given["penalty"] * np.eye(known.shape[1]), known.T @ targets)


def _kernel(features: Floats, targets: Floats, given: dict[str, Any]) -> Any:
    known = features[:TRAINING]
    if given["shape"] == "cubic":
        kernel = (1 + given["rate"] * features @ known.T) ** 3
    else:
        squares = given["rate"] * scipy.spatial.distance.cdist(features, known, "sqeuclidean")
        kernel = np.exp(-np.minimum(squares if given["shape"] == "gauss" else np.sqrt(squares), 30)).round(12)
    return kernel @ np.linalg.solve(kernel[:TRAINING] + given["penalty"] * np.eye(TRAINING), targets)


def _vote(features: Floats, targets: Floats, given: dict[str, Any]) -> Any:
    distances = scipy.spatial.distance.cdist(features, features[:TRAINING], given["metric"])
    return targets[distances.argpartition(given["voters"], axis=1)[:, : given["voters"]]].sum(axis=1)


def _quadratic(features: Floats, targets: Floats, given: dict[str, Any]) -> Any:
    """Friedman's regularised discriminant analysis."""
    classes = [features[:TRAINING][members > 0] for members in targets.T]
    covariances = np.array([np.cov(members.T) for members in classes])
    covariances += given["pooling"] * (covariances.mean(axis=0) - covariances)
    scores = []
    for members, covariance in zip(classes, covariances, strict=True):
        covariance += given["shrinkage"] * (covariance.diagonal().mean() * np.eye(len(covariance)) - covariance)
        offsets = features - members.mean(axis=0)
        scores.append(-np.vecdot(offsets @ np.linalg.inv(covariance), offsets) - np.linalg.slogdet(covariance)[1])
    return np.transpose(scores)


LEARNERS = {"ridge": _ridge, "kernel": _kernel, "vote": _vote, "quadratic": _quadratic}
