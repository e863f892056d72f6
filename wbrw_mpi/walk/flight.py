"""Free flight to the next event, or to the horizon."""

from wbrw_mpi.walk.jit import kernel
from wbrw_mpi.walk.lanes import LANES, count, fma
from wbrw_mpi.walk.life import exponential
from wbrw_mpi.walk.maths import least
from wbrw_mpi.walk.queues import (
    AGE,
    AXES,
    LIFE,
    NOTE,
    WEIGHT,
    Work,
    before,
    get,
    get_key,
    put_key_where,
    put_where,
)


@kernel
def fly(work: Work, speeds: tuple[float, ...], mean_life: float, keys: bool) -> None:
    """Move x by ``speeds · k`` per unit time, and freeze the particles that outlive the horizon.

    The others close ranks on the stack, so the batch is then those that have an event. Given a
    ``mean_life``, this pass draws the lives itself, which is quicker than reading them and the notes
    from an earlier stage. Frozen particles keep their ``keys`` only if asked.
    """
    live, frozen = work.live, work.frozen
    end, kept, done = live.size[0], work.batch[0], frozen.size[0]
    for at in range(work.batch[0], end, LANES):
        age, life = get(live, AGE, at), exponential(live, at, mean_life) if mean_life else get(live, LIFE, at)
        left = work.horizon - age
        lives = before(end, at) & (life <= left)
        freezes = before(end, at) ^ lives
        time = least(life, left)

        put_where(live, AGE, kept, age + time, lives)
        if not mean_life:
            put_where(live, NOTE, kept, get(live, NOTE, at), lives)
        key, weight = get_key(live, at), get(live, WEIGHT, at)
        put_key_where(live, kept, key, lives)
        if keys:
            put_key_where(frozen, done, key, freezes)
        put_where(live, WEIGHT, kept, weight, lives)
        put_where(frozen, WEIGHT, done, weight, freezes)
        for d in range(len(speeds)):
            row = AXES + 2 * d
            k = get(live, row + 1, at)
            x = fma(k * speeds[d], time, get(live, row, at))
            put_where(live, row, kept, x, lives)
            put_where(live, row + 1, kept, k, lives)
            put_where(frozen, row, done, x, freezes)
            put_where(frozen, row + 1, done, k, freezes)
        kept += count(lives)
        done += count(freezes)
    live.size[0], frozen.size[0] = kept, done
