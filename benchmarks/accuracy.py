"""The grid against integrate_1d on every school of a survey: python benchmarks/accuracy.py."""

from speed import standard

import okstan
from okstan.engines import choose_engine
from okstan.workflows.prepare import prepare


def main() -> None:
    model = prepare(okstan.read_survey(standard()), "ok2011", {}).models[0]
    engine = choose_engine("stanli", None, 1)
    solution = model.solve(engine, lambda _: None)
    point = solution.mode.point
    (log_lik,), (esw,) = model.reference(engine, 0, point).pointwise(model.layout)(point[None])
    per_thousand = 1000 * abs(solution.log_likelihood - log_lik.sum()) / len(log_lik)
    width = abs(solution.derive(point[None]).esw[0] / esw - 1).max()
    print(f"Log likelihood, per thousand schools  {per_thousand:.4f}   (target 0.05)")
    print(f"Half-width, worst of the schools      {width:.5%} (target 0.1%)")
    print(f"The fit's own integration_error       {solution.integration_error:.1e}")


if __name__ == "__main__":
    main()
