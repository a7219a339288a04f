"""The OK method of Okamura and Kitakado (2011). Its likelihood is stan/ok2011.stan."""

from okstan.methods.ok2011.model import PROGRAM
from okstan.methods.ok2011.model import Model as make_model
from okstan.prepare.schools import make_schools

__all__ = ["DEFAULTS", "PROGRAM", "make_model", "make_schools"]

DEFAULTS = {
    "truncation": "1.5nm",
    "formula.log_tau_r": "platform + log_size + weather",
    "formula.log_tau_a": "platform + log_size + weather",
    "formula.omega": "platform + log_size + weather + vessel",
    "formula.log_lambda": "log_size",
    "formula.confirm_io": "log_size + distance + weather",
    "formula.confirm_cl": "log_size + distance + weather",
}
