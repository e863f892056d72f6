"""Free flight, x ← x + (ħk/m) τ, to the next event or to the horizon."""

from wbrw_mpi.vector.jit import routine
from wbrw_mpi.vector.lanes import LANES, count, fma, from_bits, to_bits
from wbrw_mpi.vector.maths import least
from wbrw_mpi.walk import queues
from wbrw_mpi.walk.queues import AGE, AXES, LIFE, NOTE, WEIGHT, Work, get, put_where


@routine
def fly(work: Work, speeds: tuple[float, ...], notes: bool, keys: bool) -> None:
    """Move x by ``speeds · k`` per unit time, and freeze the particles that outlive the horizon.

    The others close ranks on the stack, so the batch is then those that have an event. To save
    time, they keep their ``notes``, and the frozen ones their ``keys``, only if asked.
    """
    live, frozen, first = work.live, work.frozen, work.batch[0]
    end, kept, done = live.size[0], first, frozen.size[0]
    for at in range(first, end, LANES):
        lives = queues.before(end, at) & (get(live, LIFE, at) <= work.horizon - get(live, AGE, at))
        freezes = from_bits(~to_bits(lives))  # lanes beyond the end too: they come last, and are not counted
        age, key, weight = get(live, AGE, at), queues.get_key(live, at), get(live, WEIGHT, at)
        time = least(get(live, LIFE, at), work.horizon - age)

        for d in range(len(speeds)):
            row = AXES + 2 * d
            k = get(live, row + 1, at)
            x = fma(k * speeds[d], time, get(live, row, at))
            put_where(live, row, kept, x, lives)
            put_where(live, row + 1, kept, k, lives)
            put_where(frozen, row, done, x, freezes)
            put_where(frozen, row + 1, done, k, freezes)
        put_where(live, AGE, kept, age + time, lives)
        queues.put_key_where(live, kept, key, lives)
        put_where(live, WEIGHT, kept, weight, lives)
        put_where(frozen, WEIGHT, done, weight, freezes)
        if notes:
            put_where(live, NOTE, kept, get(live, NOTE, at), lives)
        if keys:
            queues.put_key_where(frozen, done, key, freezes)
        kept += count(lives)
        done += LANES - count(lives)
    live.size[0] = kept
    frozen.size[0] += end - kept
