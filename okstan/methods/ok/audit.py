"""A grid's error, on a few schools, against integrate_1d."""

import numpy as np

from okstan.engines.base import Floats
from okstan.methods.ok.layout import Ints, Layout, firsts
from okstan.methods.ok.program import Program

TOLERANCE = 5e-5  # for one school, so 0.05 in the log likelihood of a thousand
AUDITED_SCHOOLS = 60
AUDITED_CLASSES = 16
FEW_NODES = 3  # of a latent value


def audit(program: Program, reference: Program, layout: Layout, point: Floats) -> float:
    """The mean error in log likelihood, or the worst relative one in a half-width."""
    audited = layout.take(_audited(layout))

    def on(program: Program, n_latent: int) -> Floats:
        return np.array(program.with_latent(n_latent).pointwise(audited)(point[None]))

    n = program.rule.n_latent
    log_lik, esw = own = on(program, n)
    exact = on(reference, min(n, FEW_NODES))
    if n > 1:  # integrate_1d is slow, so the error of the nodes is found on the grid, and added
        exact += on(program, 2 * n) - (own if n == FEW_NODES else on(program, FEW_NODES))
    exact_log_lik, exact_esw = exact
    with np.errstate(all="ignore"):  # NaN says that the audit failed
        errors = [np.abs(log_lik - exact_log_lik).mean(), np.abs(esw / exact_esw - 1).max()]
    return float(np.max(errors))


def _audited(layout: Layout) -> Ints:
    """Schools spread evenly over patterns and sizes, from classes spread evenly too."""
    keys = (layout.schools[c] for c in ("perpendicular_nm", "size", "confirmed", "pattern"))
    order, of_class = np.lexsort([key.to_numpy() for key in keys]), layout.of_class
    order = order[np.isin(of_class[order], _evenly(np.unique(of_class), AUDITED_CLASSES))]
    return np.union1d(_evenly(order, AUDITED_SCHOOLS), order[firsts(of_class[order])])


def _evenly(items: Ints, n: int) -> Ints:
    return items[np.linspace(0, len(items) - 1, min(n, len(items))).round().astype(int)]
