"""How many nodes the integrals and sums have."""

from typing import NamedTuple


class Level(NamedTuple):
    n_x: int
    n_y: int
    n_window: int
    n_tail: int  # among the large sizes
    digits: float  # of an interpolated covariate, and of the sum over a latent value
    n_exact: int = 8  # sizes


LEVELS = {
    -2: Level(6, 10, 1, 3, 2, 2),  # for the first run, and for sampling, which tilts it
    -1: Level(8, 12, 2, 4, 3),
    0: Level(12, 16, 3, 5, 4.6),
    1: Level(16, 24, 5, 8, 6.5),
    2: Level(24, 40, 8, 12, 9),
    3: Level(36, 72, 14, 20, 13),
}
MOST_MEMORY = 4e9  # bytes that a finer grid may take


def rougher(audited: int) -> list[Level]:
    """For sampling, from the quickest. What the roughest lacks is mostly nodes: of a latent
    value, or along the line."""
    roughest, *others = (LEVELS[n] for n in LEVELS if n < audited)
    n_y = LEVELS[max(audited - 1, 0)].n_y
    return [roughest, roughest._replace(digits=3), roughest._replace(n_y=n_y), *others]
