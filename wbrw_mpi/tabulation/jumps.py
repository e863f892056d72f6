"""The spectra of the terms, as tables from which a jump is drawn in constant time."""

from collections.abc import Sequence

import numpy as np

from wbrw_mpi.tabulation.channels import Channels
from wbrw_mpi.tabulation.spectrum import Spectrum
from wbrw_mpi.tabulation.tables import Jumps


def tabulate_jumps(channels: Channels, spectra: Sequence[Spectrum]) -> Jumps:
    bits = max([1, *((len(spectrum.rates) - 1).bit_length() for spectrum in spectra)])
    aliases = np.zeros((len(spectra), 1 << bits), np.int32)
    phases = np.zeros((len(spectra), 1 << bits), np.float32)
    for t, spectrum in enumerate(spectra):
        if spectrum.rate:
            aliases[t] = alias_table(spectrum.rates, bits)
            phases[t, : len(spectrum.phases)] = spectrum.phases
    spacing = channels.per_channel([spectrum.spacing for spectrum in spectra])
    phase = channels.per_channel(phases[:, 0])
    phased = any(np.diff(spectrum.phases).any() for spectrum in spectra)
    return Jumps(channels.couplings(), bits, aliases, spacing, phase, phased, phases)


def alias_table(weights: np.ndarray, bits: int) -> np.ndarray:
    """Walker's alias table (ACM Trans. Math. Softw. 3, 1977), for 32 bits whose top ``bits`` name a cell.

    A cell's entry holds its alias in the top bits, and below them the threshold under which the
    rest of the draw keeps the cell. Every probability is right to 2^−32.
    """
    full = 1 << (32 - bits)
    cumulative = np.cumsum(np.pad(weights, (0, (1 << bits) - len(weights))))
    share = np.diff(np.rint(cumulative / cumulative[-1] * 2**32), prepend=0).astype(np.int64).tolist()
    entries = [cell * full for cell in range(1 << bits)]
    short = [cell for cell, m in enumerate(share) if m < full]
    rich = [cell for cell, m in enumerate(share) if m > full]
    while short:
        cell, donor = short.pop(), rich[-1]
        entries[cell] = donor * full + share[cell]
        share[donor] -= full - share[cell]
        if share[donor] <= full:
            rich.pop()
            if share[donor] < full:
                short.append(donor)
    return np.array(entries, np.uint32).view(np.int32)
