"""An outside g(0) in the delta method: it keeps its CV, as any multiplier does."""

import numpy as np

from okstan.engines.base import Floats
from okstan.estimate.abundance import Tally
from okstan.model.base import Derived, Model


def with_outside_cv(covariance: Floats, model: Model, derived: Derived, cv: float) -> Floats:
    """The fit takes the log of the outside estimate as a datum, with variance log(1 + cv^2).

    The delta method reads such a variance as a squared CV, so that datum's part of the covariance
    is raised to cv^2. `derived` is at the points of the stencil.
    """
    coefficients, strata = model.coefficients, model.sample.strata
    _, present, on_trackline = Tally(model.sample).sums(derived)
    own = coefficients.coordinates(list(strata.index))
    # Each region that is fitted apart has a datum of its own.
    last = coefficients.terms[-1]  # where g(0) is a coefficient, the user may have set its prior
    regions = {None} if last.outside else {term.region for term in coefficients.terms}
    members = np.array([(strata["region"].fillna("none") == r) | (r is None) for r in regions])
    with np.errstate(all="ignore"):  # no schools that count
        above, below = (
            members @ coefficients.stencil.jacobian(sums, own) / (members @ sums[0])[:, None]
            for sums in (on_trackline, present)
        )
    variance = last.prior.sd**2 if last.outside else np.log1p(cv**2)
    pull = np.nan_to_num(above - below) @ covariance / variance  # on the mode, by the datum
    return covariance + (np.expm1(variance) - variance) * pull.T @ pull
