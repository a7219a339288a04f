"""What wrong priors cost: python benchmarks/priors.py.

Each survey is fitted with the prior of every intercept centred on the truth, and then two of its
sds above and below it. The default priors and `priors=original` are fitted beside them.
"""

import argparse
import tempfile

import numpy as np
import pandas as pd

import okstan
from okstan.methods.ok.terms import INTERCEPT
from okstan.workflows.batch import open_executor
from okstan.workflows.fit import at_the_mode

SURVEYS = {  # and how many of each
    "300 schools": ({"schools": 300, "strata": 4}, 20),
    "2,500 schools": ({}, 10),
    "The 2011 replica": ({"replica": "ok2011"}, 4),
}


def shifted(truth: dict, sds: float) -> dict[str, str]:
    """A replica's sets have their own coefficients, and share a prior about their mean."""
    sets = [truth] if "omega" in truth else list(truth.values())
    return {
        f"prior.{name}.Intercept": "normal({},{})".format(
            np.mean([own[name]["Intercept"] for own in sets]) + sds * prior.sd, prior.sd
        )
        for name, prior in INTERCEPT.items()
        if name != "log_phi1"
    }


def totals(job: tuple[str, int]) -> pd.DataFrame:
    name, seed = job
    with tempfile.TemporaryDirectory() as folder:
        truth = okstan.simulate(folder, seed=seed, **SURVEYS[name][0])
        survey = okstan.read_survey(folder)
    sds = {"on the truth": 0, "2 sds above": 2, "2 sds below": -2}
    priors = {words: shifted(truth["parameters"], n) for words, n in sds.items()}
    found = {}
    for words, given in (priors | {"default": {}, "original": {"priors": "original"}}).items():
        result = at_the_mode(survey, "ok2011", given, "stanli")
        rows = result.abundance.query("level == 'total'").set_index("set")["abundance"]
        true = pd.Series(truth["totals"] if "totals" in truth else {"all": truth["total"]})
        found[words] = (rows / true).where([of["converged"] for of in result.run["sets"].values()])
    return pd.DataFrame(found).assign(survey=name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int)
    jobs = [(name, 2001 + i) for name, (_, n) in SURVEYS.items() for i in range(n)]
    with open_executor(parser.parse_args().workers) as executor:
        table = pd.concat(executor.map(totals, jobs)).set_index("survey")
    for title, ratios in (
        ("Over the truth", table),
        (
            "Over the same survey's estimate, with priors on the truth",
            table.div(table.iloc[:, 0], 0),
        ),
        ("The default over the original", (table["default"] / table["original"]).to_frame("ratio")),
    ):
        summary = ratios.groupby("survey").agg(["mean", "sem", "count"]).stack(0)
        print(f"{title}\n{summary.round(3)}\n")


if __name__ == "__main__":
    main()
