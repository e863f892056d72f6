"""Truncated Wigner for warm_chain.yaml in NumPy: `chain_baseline.c`, for many trajectories at once."""

import numpy as np

SITES, RECORDS, BINS, RANGES = 64, 5, (60, 70), ((-6, 6), (-7, 7))
QUARTIC, SPRING, DAMPING, FREQUENCY, OCCUPATION = 0.05, 0.2, 0.2, 1.3, 0.5
START, WIDTH, INTERVAL = 2.5, 0.6, 2.0
BATCH = 250  # so that the arrays stay in the cache


def _tally(x: np.ndarray, k: np.ndarray) -> np.ndarray:
    energy = np.sum((k * k + x * x) / 2 + QUARTIC * x**4) + SPRING / 2 * np.sum(np.diff(x, axis=0) ** 2)
    counts = np.histogram2d(x[0], k[0], BINS, RANGES)[0]
    return np.concatenate([x.sum(axis=1), k.sum(axis=1), [energy], counts.ravel()])


def records(batches: int, steps: int) -> np.ndarray:
    """``[record, item]``, as the C writes them. There are so many ``steps`` from one to the next."""
    rng, dt, sums = np.random.default_rng(1), INTERVAL / steps, []

    def fly(x: np.ndarray, k: np.ndarray, time: float) -> None:
        decay = np.exp(-DAMPING * time / 2)
        x += time * k
        x *= decay
        x += rng.normal(0, np.sqrt((OCCUPATION + 0.5) / FREQUENCY * (1 - decay**2)), x.shape)
        k *= decay

    def kick(x: np.ndarray, k: np.ndarray) -> None:
        pull = SPRING * dt * (x[1:] - x[:-1])
        k[:-1] += pull
        k[1:] -= pull
        k -= x * (dt + 4 * QUARTIC * dt * x * x)
        k += rng.normal(0, np.sqrt(DAMPING * (OCCUPATION + 0.5) * FREQUENCY * dt), k.shape)

    for _ in range(batches):
        x, k = rng.normal(0, WIDTH, (SITES, BATCH)), rng.normal(0, 0.5 / WIDTH, (SITES, BATCH))
        x[0] += START
        sums.append(_tally(x, k))
        for _ in range(1, RECORDS):
            fly(x, k, dt / 2)
            for step in range(1, steps + 1):
                kick(x, k)
                fly(x, k, dt if step < steps else dt / 2)
            sums.append(_tally(x, k))
    return np.reshape(sums, (batches, RECORDS, -1)).mean(axis=0) / BATCH
