"""The OK methods in the paragraph of methods."""

from okstan.common.messages import in_words
from okstan.present.account import Account
from okstan.present.stored import Stored

PAPERS = {
    "2011": "Okamura, H. and Kitakado, T. (2011). Abundance estimates for Antarctic minke whales "
    "using the OK method. Paper for the Scientific Committee of the International Whaling "
    "Commission.",
    "2009": "Okamura, H. and Kitakado, T. (2009). [The OK method, and abundance estimates of "
    "Antarctic minke whales from the IDCR/SOWER surveys.] Paper for the Scientific Committee of "
    "the International Whaling Commission.",
}


def account_of(result: Stored) -> Account:
    settings, year = result.run["settings"], result.run["method"].removeprefix("ok")
    fitted = set(result.parameters["parameter"])
    sentences = [
        f"Detection was modelled by the OK method (Okamura and Kitakado {year}), a hazard "
        "probability model in which schools give cues at random and each platform may sight each "
        "cue" + ", so that g(0) is estimated" * ("log_g0" not in fitted) + "."
    ]
    if any(name.startswith("log_phi") for name in fitted):
        errors = ", with errors in those that were not confirmed" * ("size_error" in fitted)
        sentences.append(f"School sizes were modelled in the same likelihood{errors}.")
    if "region" in result.parameters:
        sentences.append("Each region had a hazard of its own.")
    if rate := settings.get("surfacing_rate"):
        sentences.append(f"A single animal's cue rate was fixed at {rate:g} an hour.")
    if settings.get("heterogeneity") == "latent":
        sentences.append("A latent normal value let schools differ in ways that were not recorded.")
    if (steps := result.own.get("calibration")) is not None:
        causes = list(dict.fromkeys(steps.loc[steps["factor"] != 1, "cause"]))
        sentences.append(
            f"Abundance was corrected by simulation for {in_words(causes)}, and the uncertainty of "
            "that correction is included."
            if causes
            else "A calibration by simulation found nothing to correct."
        )
    return Account(" ".join(sentences), [PAPERS[year]], ["surfacing_rate", "heterogeneity"])
