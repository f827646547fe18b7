"""The detector's two parts: clusters of what is known, and a small network."""

import numpy as np
from numpy.typing import NDArray
from sklearn.cluster import KMeans
from sklearn.neural_network import MLPClassifier

Array = NDArray[np.float32]
Labels = NDArray[np.int64]

_CLUSTERS_A_CLASS, _MOST_CLUSTERS, _SMALLEST_CLUSTER = 3, 36, 20
_NETWORK = {"alpha": 0.2, "learning_rate_init": 0.03, "beta_2": 0.99}
_ROUNDS, _ROWS = 16, 2000


def clusters_of(points: Array, y: Labels) -> Labels:
    """Divides each class, which may be done in several ways, such as with either arm."""
    classes = np.unique(y)
    most = min(_CLUSTERS_A_CLASS, _MOST_CLUSTERS // len(classes))
    cluster = y * _CLUSTERS_A_CLASS
    for rows in (np.flatnonzero(y == label) for label in classes):
        count = min(most, len(np.unique(points[rows, 0])) // _SMALLEST_CLUSTER)
        if count > 1:
            cluster[rows] += KMeans(count, random_state=0).fit_predict(points[rows])
    return np.unique(cluster, return_inverse=True)[1]


def fit_clusters(points: Array, cluster: Labels, slack: float) -> tuple[Array, ...]:
    """One whitening for all clusters, and each one's centre and scales after it."""
    counts = np.bincount(cluster)
    members = [points[cluster == each].astype(np.float64) for each in range(len(counts))]
    means = np.stack([own.mean(0) for own in members])
    spreads = np.stack([np.cov(own.T, bias=True) for own in members])
    spreads += slack**2 * np.eye(points.shape[1])
    pooled = np.average(spreads, 0, counts)
    borrowed = (0.1 + 9 / (counts + 10))[:, None, None]
    spreads += borrowed * (pooled - spreads)
    whitening = np.linalg.cholesky(np.linalg.inv(pooled))
    # The axes along which the clusters' spreads differ most, as each keeps only a scale an axis.
    sizes, axes = np.linalg.eigh(whitening.T @ spreads @ whitening)
    differences = (axes * np.log(sizes)[:, None] ** 2) @ axes.swapaxes(1, 2)
    whitening = whitening @ np.linalg.eigh(differences.sum(0))[1]
    scales = ((spreads @ whitening) * whitening).sum(1) ** -0.5
    return tuple(each.astype(np.float32) for each in (whitening, means @ whitening, scales))


def fit_network(
    real: Array, outlying: Array, slack: float, units: int, rng: np.random.Generator
) -> tuple[Array, ...]:
    """A hidden layer's kernel and bias, then the output's, for the log odds of an outlier."""
    points = np.concatenate([real, outlying])
    mean, deviation = points.mean(0), points.std(0) + slack
    points = (points - mean) / deviation
    network = MLPClassifier(units, **_NETWORK, shuffle=False, random_state=rng.integers(2**31))
    for done, rows in enumerate(rng.integers(len(points), size=(_ROUNDS, _ROWS)), 1):
        network.partial_fit(points[rows], rows >= len(real), classes=[False, True])
        if len(network.loss_curve_) < done:
            raise KeyboardInterrupt  # scikit-learn has swallowed it.
        # With no negative vote, the odds cannot fall without end far from all examples.
        hidden, vote = network.coefs_
        vote[:] = np.abs(vote) if done == 1 else np.maximum(vote, 0)
    hidden_bias, vote_bias = network.intercepts_
    return hidden / deviation[:, None], hidden_bias - (mean / deviation) @ hidden, vote, vote_bias
