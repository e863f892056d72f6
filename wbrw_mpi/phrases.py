"""Quantities as messages write them."""


def number(value: float) -> str:
    """As an input file would have it: 20000 or 1.39e7."""
    return f"{value:.0f}" if value < 1e5 else f"{value:.3g}".replace("e+0", "e").replace("e+", "e")


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def duration(seconds: float) -> str:
    for unit, length in (("years", 365.25 * 86400), ("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.3g} {unit}"
    return f"{seconds:.1f} s"


def core_hours(seconds: float) -> str:
    return (
        f"{number(seconds / 3600) if seconds > 360_000 else f'{max(seconds / 3600, 0.001):.2g}'} core-hours"
    )


def size(byte_count: float) -> str:
    return f"{byte_count / 2**30:.3g} GiB" if byte_count >= 999 * 2**20 else f"{byte_count / 2**20:.0f} MiB"


def ranges(numbers: list[int]) -> str:
    """Rising whole numbers, as in "1, 3-64"."""
    known = set(numbers)
    runs = zip(*([n for n in numbers if n + side not in known] for side in (-1, 1)), strict=True)
    return ", ".join(f"{first}-{last}" if last > first else str(first) for first, last in runs)
