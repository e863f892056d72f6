"""The channels' fits, as the tables that routines read."""

from collections.abc import Sequence

import numpy as np

from wbrw_mpi.fitting.fit import Fit
from wbrw_mpi.tabulation.channels import Channels
from wbrw_mpi.tabulation.jumps import alias_table
from wbrw_mpi.tabulation.modulation import curves
from wbrw_mpi.tabulation.tables import FittedJumps, Forces, column


def turns(channels: Channels) -> np.ndarray:
    """The order in which they kick. Those of modes do not commute, and go there and back for second order."""
    order = np.arange(len(channels))
    return np.append(order, order[-2::-1]) if channels.frame.sides > 1 else order


def tabulate_forces(channels: Channels, fits: Sequence[Fit]) -> Forces:
    """The fits' forces in their `turns`, as if nothing were modulated."""
    dimension, lengths = channels.dimension, np.array([len(fit.force) for fit in fits], np.int64)
    order = turns(channels)
    tables = [np.column_stack([fit.force, np.diff(fit.force, append=0)]) for fit in fits]
    shared = [table / count for table, count in zip(tables, np.bincount(order), strict=True)]
    return Forces(
        channels=len(order),
        dimension=dimension,
        variables=channels.frame.axes // 2 * channels.frame.sides,
        coupling=np.array([np.kron(coupling, np.eye(dimension)) for coupling in channels.coupling[order]]),
        centre=channels.centre[order],
        start=np.array([fit.force_nodes[0] for fit in fits])[order],
        nodes_per_length=np.array([1 / (fit.force_nodes[1] - fit.force_nodes[0]) for fit in fits])[order],
        nodes=lengths[order],
        first=(np.cumsum(lengths) - lengths)[order],
        values=np.concatenate([np.zeros((0, 2)), *shared], dtype=np.float32),
        sides=tuple(range(channels.frame.sides)),
        **curves([], order, 0.0, 0.0),
    )


def tabulate_jumps(fits: Sequence[Fit]) -> tuple[np.ndarray, FittedJumps]:
    """Each channel's greatest rate, and the tables. A node that bears nothing guards each end."""
    rates = [np.pad(fit.rates, ((1, 1), (0, 0))) for fit in fits]
    majorants = np.array([np.abs(table).sum(axis=1).max() for table in rates])
    bits = max(int(np.count_nonzero(table, axis=1).max()) for table in rates).bit_length() or 1
    chances, sizes = [], []
    for fit, table, majorant in zip(fits, rates, majorants, strict=True):
        table = np.pad(table, ((0, 0), (0, 1 << bits)))
        order = np.argsort(table == 0, axis=1, kind="stable")[:, : 1 << bits]
        kept = np.take_along_axis(table, order, axis=1)
        shares = np.abs(kept) / (majorant or 1)
        shares[:, -1] = np.maximum(1 - shares.sum(axis=1), 0)  # no jump
        chances.append(shares)
        sizes.append(np.sign(kept) * np.pad(fit.sizes, (0, 1 << bits))[order])
    spacings = np.array([fit.nodes[1] - fit.nodes[0] for fit in fits])
    lengths = np.array(list(map(len, rates)))
    return majorants, FittedJumps(
        bits=bits,
        aliases=np.array([alias_table(node, bits) for node in np.concatenate(chances)]),
        sizes=np.concatenate(sizes, dtype=np.float32),
        start=column([fit.nodes[0] for fit in fits] - spacings),
        nodes_per_length=column(1 / spacings),
        last=column(lengths - 1),
        first=column(np.cumsum(lengths) - lengths, np.int32),
    )
