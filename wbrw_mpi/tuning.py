"""The fitted constants of the model of error and cost. `python -m benchmarks tuning` fits them again.

The factors multiply what theory gives, and are fitted to true errors. The prices are fitted to processor
times on one core of an AMD EPYC (Zen 3). Both use the first hundred problems of the sweep, and no others.
"""

MEASURED_NOISE = 1.025
"""Of the level of W's highest frequencies: the noise that earlier epochs left is smoother than that."""

ROOT_NOISE, BIRTH_NOISE = 1.9, 0.27
"""The variance that a particle leaves in the bins before any is seen, and that each of its births adds."""

HISTOGRAM_BLUR, MOMENTS_BLUR, ADAPTIVE_BLUR = 1.0, 2.0, 3.0
"""Above 1 they make up for fringes that are lost between two records, and for the cells' uneven shapes."""

FITTED_SHARE, CLASSICAL_SHARE = 0.2, 0.35
"""A kernel's error, as a share of its bound: errors made at different times and places partly cancel."""

STEPPED_SHARE = 0.35
"""The same, in the stepped walk. `python -m benchmarks tuning-many` fits it."""

MODES_FACTOR = 2.0
"""Times that, for modes, whose lines' errors add up in step. It is rounded from three single Kerr modes."""

MEAN_ROOT_NOISE, MEAN_BIRTH_NOISE = 0.05, 0.1
"""The variance that a root and a child add to an average, beside that of a particle placed at random."""

MEAN_HEATING, MEAN_BLUR, MEAN_FIT = 0.3, 0.1, 0.1
"""An average's bias in its spread, over W's error: from a blur that heats, another blur, and the kernel.

These five are round guesses and are not fitted. `python -m benchmarks errors` tries them.
"""

PRICES = {
    "runs": 0.04,  # setting one up
    "fits": 0.85,  # the pilot and the fits, for each channel
    "surveys": 0.45,  # a streamed run's pilot. The sweep has few such runs, so these five are timed directly
    "designs": 5.5e-3,  # fitting one of its channels, for one period and one price
    "site steps": 0.45e-9,  # one coordinate of one particle, in the stepped walk
    "line steps": 2e-9,  # one fitted channel, likewise
    "site records": 3e-9,  # drawing or recording one coordinate
    "walks": 4e-3,  # binding the stages
    "modulations": 9.5e-3,  # tabulating them for a walk
    "bins": 2.7e-9,  # clearing, summing and rounding one field of one
    "flights": 2.5e-9,  # this and the next count once for each coordinate
    "hops": 5.1e-9,  # by the affine flow
    "kicks": 3.8e-9,  # by one force
    "moments": 1.8e-9,  # depositing a particle's offsets, and placing one by them
    "sorted": 43e-9,  # ordering and cancelling a particle with no grid
}
"""In seconds."""
