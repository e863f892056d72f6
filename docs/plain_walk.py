"""The signed-particle walk sp1 in plain NumPy: a packet meets a Gaussian barrier, with ħ = m = 1.

Run it with `python docs/plain_walk.py`. It does slowly what `wbrw_mpi/walk/` does, and a test holds the
two together. The method is Algorithm 1 of Xiong and Shao, Commun. Comput. Phys. 25 (2019).

The Wigner equation is ∂W/∂t + k ∂W/∂x = ∫ V_W(x, q) W(x, k − q) dq. For V = H exp(−x² / 2σ²),

    V_W(x, q) = (2/π) F(2q) sin(2qx),    where F(p) = H σ √(2π) exp(−σ² p² / 2) is V's Fourier transform.

Particles of weight ±1 stand for W. The left side says that they fly freely. V_W is odd in q, so the right
side says that a particle (x, k, w) lives on and bears the pair (x, k + q, +w), (x, k − q, −w), with q drawn
from the positive part of V_W. Births make the particles multiply, so after each epoch those of opposite
sign cancel in a histogram, from which new ones are drawn.
"""

import numpy as np

HEIGHT, SIGMA = 0.6, 1.0  # of the barrier, at x = 0
X0, K0, WIDTH = -2.0, 1.0, 1.0  # of the packet
X_EDGES, K_EDGES = np.linspace(-10, 10, 41), np.linspace(-4, 4, 33)
EPOCH, EPOCHS = 0.5, 4

RATE = HEIGHT
"""The rate of events, ½ ∫ (2/π) F(2q) dq. It bounds the rate of births everywhere, as |sin| ≤ 1."""


def histogram(x, k, w):
    """The signed count in each bin. Weight off the grid is lost."""
    return np.histogram2d(x, k, (X_EDGES, K_EDGES), weights=w)[0]


def draw(counts, rng):
    """As many particles as each bin counts, with its sign, at uniform places in it (`walk/sources.py`)."""
    bins = np.repeat(np.arange(counts.size), np.abs(counts).astype(int).ravel())
    i, j = np.unravel_index(bins, counts.shape)
    x, k = rng.uniform(X_EDGES[i], X_EDGES[i + 1]), rng.uniform(K_EDGES[j], K_EDGES[j + 1])
    return x, k, np.sign(counts[i, j])


def births(x, k, w, age, rng):
    """The children of particles that have an event (`walk/births/thinning.py`).

    Each event proposes a jump q from F(2q), and bears its pair with the chance |sin 2qx|. Where the sine
    is negative, it is −q that lies in the positive part of V_W, so the pair changes places.
    """
    q = rng.normal(0, 1 / (2 * SIGMA), len(x))
    sine = np.sin(2 * q * x)
    bears = rng.random(len(x)) < np.abs(sine)
    x, k, w, age, q = x[bears], k[bears], w[bears], age[bears], (q * np.sign(sine))[bears]
    children = np.hstack([[x, k + q, w, age], [x, k - q, -w, age]])
    return children[:, (K_EDGES[0] < children[1]) & (children[1] < K_EDGES[-1])]


def walk(counts, rng):
    """The histogram one epoch later. Each turn takes every live particle to its next event, or to the end."""
    x, k, w = draw(counts, rng)
    age, later = np.zeros(len(x)), np.zeros(counts.shape)
    while len(x):
        life = rng.exponential(1 / RATE, len(x))  # `walk/life.py`
        x = x + k * np.minimum(life, EPOCH - age)  # `walk/flight/free.py`
        age = age + life
        frozen = age >= EPOCH
        later += histogram(x[frozen], k[frozen], w[frozen])  # `walk/sinks.py`
        parents = np.array([x, k, w, age])[:, ~frozen]
        x, k, w, age = np.hstack([parents, births(*parents, rng)])
    return later


def solve(samples, seed):
    """The bin averages of W at the end, as [x, k]."""
    rng = np.random.default_rng(seed)
    x, k = rng.normal(X0, WIDTH, samples), rng.normal(K0, 1 / (2 * WIDTH), samples)
    counts = histogram(x, k, np.ones(samples))
    for _ in range(EPOCHS):
        counts = walk(counts, rng)
    return counts / (samples * np.outer(np.diff(X_EDGES), np.diff(K_EDGES)))


if __name__ == "__main__":
    wigner = solve(samples=1_000_000, seed=1)
    weights = wigner * np.outer(np.diff(X_EDGES), np.diff(K_EDGES))
    print(f"at t = {EPOCH * EPOCHS:g}, the weight on the grid is {weights.sum():.3f}")
    print(f"{weights[X_EDGES[:-1] >= 0].sum():.3f} of it has passed the barrier's top")
    print(f"W runs from {wigner.min():.3f} to {wigner.max():.3f}: no classical density is negative")
