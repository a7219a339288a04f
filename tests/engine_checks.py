"""What the tests of both engines share."""

import sys
import threading

import okstan
from okstan.common.messages import Step

SIMPLE = {f"formula.{name}": "1" for name in ("log_tau_r", "log_tau_a", "omega")}
# For each Stan program: a method that uses it, a small scenario, and settings.
PROGRAMS = {
    "conventional": ("distance", {"schools": 300, "strata": 3}, {"truncation": "1.5nm"}),
    "ok2011": ("ok2011", {"schools": 300, "strata": 3}, SIMPLE),
    "ok2009": ("ok2009", {"schools": 300, "strata": 3}, SIMPLE | {"formula.log_phi1": "1"}),
    "mrds": ("mrds", {"schools": 300, "strata": 3}, {"independence": "full"}),
    "norway": ("norway", {"tracks": 200, "strata": 3}, {"formula": "glare"}),
}
BRIEF = {"chains": 2, "warmup": 30, "draws": 30}


def simulated(program, folder):
    """Writes a survey for the program, and returns the options that fit it."""
    method, scenario, settings = PROGRAMS[program]
    okstan.simulate(folder, method=method, transects=4, **scenario)
    return {"method": method, "settings": settings}


def assert_sampling_is_heard_and_silent(survey, engine, capfd):
    """Another thread prints at each tick, and standard output has that and nothing else."""
    shares = []

    def progress(step):
        if isinstance(step, Step) and "Sampling" in step:
            shares.append(step.done)
            meanwhile = threading.Thread(target=print, args=["mine"])
            meanwhile.start()
            meanwhile.join()
            streams.add(id(sys.stdout))

    streams = {id(sys.stdout)}
    options = {"method": "distance", "truncation": "1.5nm", "progress": progress} | BRIEF
    okstan.fit(survey, bayes=True, engine=engine, threads=2, **options)
    assert (capfd.readouterr().out, len(streams)) == ("mine\n" * len(shares), 1)
    assert len(set(shares)) > 5
    assert (shares, shares[-1]) == (sorted(shares), 1)
