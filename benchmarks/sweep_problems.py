"""Small random problems, with good and bad settings, on which the solver's opinion of itself is tested."""

import math
from typing import Any

import numpy as np

from wbrw_mpi import Problem

Keys = dict[str, Any]


def _axes(x: float, k: float, bins: tuple[int, int]) -> Keys:
    return {"x": {"min": -x, "max": x, "bins": bins[0]}, "k": {"min": -k, "max": k, "bins": bins[1]}}


def _packets(*packets: tuple[Any, Any, float]) -> Keys:
    return {"kind": "gaussian", "packets": [{"x": x, "k": k, "width": width} for x, k, width in packets]}


def _barrier(u: Any) -> Keys:
    kind, width = ("gaussian", u(0.7, 1.5)) if u(0, 1) < 0.7 else ("rectangular", u(1, 2))
    return {
        "initial": _packets((-u(4, 6), u(0.9, 1.5), u(1, 1.6))),
        "potential": [{"kind": kind, "height": u(0.4, 1.2), "width": width}],
        "ranges": (u(16, 24), u(4, 5)),
        "end": u(5, 9),
    }


def _well(u: Any) -> Keys:
    return {
        "initial": _packets((u(0.5, 2), u(-0.4, 0.4), u(0.7, 1.1))),
        "potential": [{"kind": "gaussian", "height": -u(0.6, 2), "width": u(1.5, 2.5)}],
        "ranges": (u(10, 16), u(3.5, 4.5)),
        "end": u(8, 20),
    }


def _trap(u: Any) -> Keys:
    shapes = [
        f"x^2/2 + {u(0.005, 0.04):.3f}*x^4",
        f"x^4/{u(16, 30):.1f} - x^2/2",
        f"{u(8, 20):.1f}*(1 - exp(-0.2*x))^2",
    ]
    return {
        "initial": _packets((u(1.5, 2.5), 0, u(0.6, 0.8))),
        "potential": [{"kind": "expression", "value": shapes[int(u(0, 3))]}],
        "ranges": (u(6, 8), u(5, 7)),
        "end": u(4, 12),
    }


def _cat(u: Any) -> Keys:
    apart = u(1.5, 3)
    components = [{"packets": [{"x": x, "width": 0.7}]} for x in (-apart, apart)]
    return {
        "initial": {"kind": "superposition", "components": components},
        "potential": [
            {"kind": "harmonic", "stiffness": 1},
            {"kind": "gaussian", "height": u(0.1, 0.6), "width": 1},
        ],
        "ranges": (7, 7),
        "end": u(3, 10),
    }


def _bath(u: Any) -> Keys:
    friction = u(0.02, 0.15)
    return (_well if u(0, 1) < 0.5 else _trap)(u) | {
        "environment": {"friction": friction, "diffusion": friction * u(0.7, 1.5)}
    }


def _driven(u: Any) -> Keys:
    keys = _well(u)
    keys["potential"].append(
        {"kind": "linear", "force": u(0.03, 0.12), "modulation": f"sin({u(0.4, 1):.2f}*t)"}
    )
    return keys | {"end": u(6, 12)}


def _pair(u: Any) -> Keys:
    terms = [{"kind": "gaussian", "height": u(0.3, 0.8), "width": u(1, 1.5), "between": "pairs"}]
    return {
        "bodies": {"count": 2},
        "initial": _packets(
            (-u(1.5, 2.5), u(0.3, 0.8), u(0.8, 1.1)), (u(1.5, 2.5), -u(0.3, 0.8), u(0.8, 1.1))
        ),
        "potential": terms + [{"kind": "harmonic", "stiffness": 0.2}] * (u(0, 1) < 0.5),
        "ranges": (10, 3.2),
        "end": u(3, 6),
    }


def _space(u: Any) -> Keys:
    dimension = 2 + (u(0, 1) < 0.5)
    return {
        "bodies": {"dimension": dimension},
        "initial": _packets(([-2, u(0, 1), 0][:dimension], [u(0.6, 1), 0, 0][:dimension], 1)),
        "potential": [
            {"kind": "gaussian", "height": u(0.5, 1.5) * (1 if u(0, 1) < 0.5 else -1), "width": u(1.2, 1.6)}
        ],
        "ranges": (9, 3.2),
        "end": u(2, 3.5),
    }


_FAMILIES = (_barrier, _well, _trap, _cat, _bath, _driven, _pair, _space)


def problem(number: int) -> Problem:
    """The same for the same number. Samples, bins, epoch and resampling range from ample to hopeless."""
    rng = np.random.default_rng([2019, number])

    def u(low: float, high: float) -> float:
        return round(float(rng.uniform(low, high)), 3)

    def spread(low: float, high: float) -> float:
        return math.exp(u(math.log(low), math.log(high)))

    keys = _FAMILIES[number % len(_FAMILIES)](u)
    (x, k), end = keys.pop("ranges"), round(keys.pop("end"))
    coordinates = math.prod(keys.get("bodies", {}).values())
    kinds = [
        ["histogram", "moments", "moments", "histogram", "adaptive"],
        ["histogram", "moments", "adaptive"],
        ["adaptive"],
    ]
    kind = str(rng.choice(kinds[coordinates - 1]))
    bins = spread(28, 130) if coordinates == 1 else spread(14, 28) if kind != "adaptive" else spread(20, 48)
    samples = round(spread(1.5e3, 6e4) if kind == "adaptive" else spread(2e3, 4e5) * coordinates**2)
    resampling: Keys = {"kind": kind} | (
        {"max_particles": round(samples * u(1.5, 5))} if kind == "adaptive" else {}
    )
    if u(0, 1) < 0.5:
        resampling["every"] = end / 4 / max(round(end / 4 / spread(0.06, 0.4)), 1)
    narrow = u(0.4, 0.7) if u(0, 1) < 0.12 else 1
    shape = round(bins), round(bins * u(0.7, 1.2))
    k *= u(0.5, 0.7) if u(0, 1) < 0.08 else 1
    return Problem.from_dict(
        keys
        | {
            "units": "atomic",
            "grid": _axes(round(x * narrow, 1), round(k, 1), shape),
            "time": {"end": end, "record": end / 4},
            "method": {"samples": samples, "seed": number},
            "resampling": resampling,
        }
    )
