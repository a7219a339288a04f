"""A method that is one module outside the package gets all that the others do."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from helpers import total

import okstan
from okstan import methods
from okstan.cli import main
from okstan.common.parsers import Prior, number
from okstan.common.settings import Settings, setting
from okstan.engines.density import Density
from okstan.engines.mode import find_mode
from okstan.methods.interface import Method
from okstan.model.base import Derived, FixedTarget, Model, Solution
from okstan.model.coefficients import Coefficients, Term
from okstan.prepare.merging import merge_records, truncate
from okstan.prepare.sample import Preparation, split_sets

# Detection falls off as exp(-x / esw).
STAN = """
functions {
#include shared/priors.stanfunctions
}
data {
#include shared/coefficients_data.stan
  int n;
  vector[n] x;
}
parameters { vector[n_free] free; }
transformed parameters { vector[n_theta] theta = origin + basis * free; }
model {
  target += weak_prior(theta, prior_rows, prior_mean, prior_sd);
  if (n) target += -sum(x) * exp(-theta[1]) - n * theta[1];
}
"""


@dataclass(frozen=True, kw_only=True)
class ExponentialSettings(Settings):
    availability: float = setting(1.0, number(0, 1))


class ExponentialModel(Model):
    def __init__(self, program, sample, settings):
        self.program, self.sample, self.settings = program, sample, settings
        self.coefficients = Coefficients([Term("log_esw", "Intercept", Prior(0, 3), 0)], settings)
        self.covariates = pd.DataFrame(index=sample.schools.index)
        self.x = sample.schools["perpendicular_nm"].to_numpy()

    def density(self, x):
        data = {"fitting": 1, "n_shards": 1, "n": len(x), "x": x}
        return Density(self.engine, self.program, self.coefficients.stan_data() | data)

    def log_lik(self, points):
        return -self.x * np.exp(-points) - points

    def log_priors(self, points):
        return {"coefficients": self.density([]).bind().gradients(points)[0]}

    def derive(self, points):
        g0 = np.full((len(points), len(self.x)), self.settings.availability)
        size = np.broadcast_to(self.sample.schools["size"].to_numpy(), g0.shape)
        return Derived(points, g0 * np.exp(points), g0, size)

    def detect(self, points):
        found = self.derive(points)
        return found.g0[:, :1], found.esw[:, :1]

    def solve(self, engine, progress):
        self.engine, coefficients = engine, self.coefficients
        mode = find_mode(self.density(self.x), coefficients.start, coefficients.stencil, 1000)
        return Solution(
            mode=mode,
            log_likelihood=self.log_lik(mode.point[None]).sum(),
            integration_error=0.0,
            derive=self.derive,
            conditions=pd.DataFrame({"platforms": ["all"]}),
            detect=self.detect,
            targets=FixedTarget.of(lambda: self.density(self.x), mode, self, 0.0),
            tables={"moments": pd.DataFrame({"mean_distance": [self.x.mean()]})},
        )


class Exponential(Method):
    name, settings, tables = "exponential", ExponentialSettings, ("moments",)
    defaults: ClassVar = {"truncation": "3nm"}

    def prepare(self, survey, settings, remarks):
        schools, records = merge_records(survey, settings, remarks)
        outside = schools["perpendicular_nm"] > settings.truncation
        schools, dropped = truncate(survey, schools, records, outside, settings.truncation, remarks)
        return Preparation(split_sets(survey, schools, settings), dropped, settings)

    def model(self, sample, settings):
        return ExponentialModel(self.program, sample, settings)


@pytest.fixture(autouse=True)
def listed(tmp_path, monkeypatch):
    (tmp_path / "exponential.stan").write_text(STAN)
    monkeypatch.setattr(Exponential, "program", str(tmp_path / "exponential.stan"), raising=False)
    methods.METHODS.append(Exponential())
    yield
    methods.METHODS.pop()


def test_by_map_it_gives_the_closed_form(small):
    result = okstan.fit(small, method="exponential", priors="flat", availability=0.5)
    schools, strata = result.schools.query("reason.isna()"), result.abundance[:4].set_index("name")
    esw = 0.5 * schools["perpendicular_nm"].mean()
    animals = schools.query("counted == 'yes'").groupby("stratum")["size"].sum()
    expected = (animals * strata["area_nm2"] / (2 * esw * strata["effort_nm"])).sum()
    assert total(result)["abundance"] == pytest.approx(expected, rel=1e-4)
    assert total(result)["cv_detection"] == pytest.approx(len(schools) ** -0.5, rel=5e-5)
    with pytest.raises(okstan.InputError, match="use --method exponential"):
        okstan.fit(small, availability=0.5)


@pytest.mark.slow
def test_the_command_samples_it_and_writes_its_files_and_report(small, tmp_path):
    words = ["fit", str(small), "--method", "exponential", "--bayes", "--out", str(tmp_path / "a")]
    assert CliRunner().invoke(main, words, catch_exceptions=False).exit_code == 0
    result, at_mode = okstan.load(tmp_path / "a"), okstan.fit(small, method="exponential")
    esw = float(result.posterior["posterior"]["esw_nm"].median())
    assert esw == pytest.approx(total(at_mode)["esw_nm"], rel=0.01)
    pd.testing.assert_frame_equal(result.moments, at_mode.moments)
    page = (tmp_path / "a" / "report.html").read_text("utf-8")
    assert f"{total(result)['abundance']:,.0f} animals" in page
    assert "trace" in result.plots
