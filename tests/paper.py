"""The 2011 likelihood in SciPy, equation by equation as printed. It shares nothing with okstan.

Every function is vectorised over true size only. Set differences are differences of unions.
"""

import numpy as np
from scipy import integrate, stats
from scipy.special import expit

SIZES = np.arange(1, 301)


class Paper:
    def __init__(self, coefficients, conditions, truncation=1.5, sizes=SIZES):
        self.b, self.conditions, self.truncation, self.s = (
            coefficients,
            conditions,
            truncation,
            sizes,
        )
        self.v = conditions["speed_kn"]
        self.rate = np.exp(self.linear("log_lambda")) / self.v
        self.gamma_r, self.gamma_a = (np.exp(self.b[f"log_gamma_{k}"]["Intercept"]) for k in "ra")
        self.hazard = {
            p: [self.linear(name, platform=p) for name in ("log_tau_r", "log_tau_a", "omega")]
            for p in conditions["platforms"]
        }

    def linear(self, parameter, **more):
        values = {**self.conditions, **more, "Intercept": 1, "log_size": np.log(self.s)}
        total = np.zeros(len(self.s))
        for term, coefficient in self.b[parameter].items():
            name, _, level = term.rstrip("]").partition("[")
            total += coefficient * (values[name] == level if level else values[name])
        return total

    def Q(self, platforms, x, y):  # B.1
        log_missed = np.zeros(len(self.s))
        for p in set(platforms) & set(self.hazard):
            log_tau_r, log_tau_a, omega = self.hazard[p]
            radial = np.exp(log_tau_r) * np.hypot(x, y) ** self.gamma_r
            angular = np.exp(log_tau_a) * np.arctan2(x, y) ** self.gamma_a
            log_missed -= np.logaddexp(0, -(radial + angular + omega))
        return -np.expm1(log_missed)

    def E(self, platforms, x, start, end=np.inf, without=""):
        """exp(-lambda / v * the integral of Q)."""

        def integrand(y):
            return self.Q(platforms, x, y) - self.Q(without, x, y)

        return np.exp(-self.rate * integrate.quad_vec(integrand, start, end, epsabs=1e-10)[0])

    def density(self, pattern, x, y, delay_s=None):
        Q, E, rate, v = self.Q, self.E, self.rate, self.v
        minute = self.conditions["clock"] == "minute"
        vT = v * (90 if minute else 60) / 3600
        if pattern == "CL":  # C.9
            return rate * Q("ABC", x, y) * E("ABC", x, y)
        if pattern == "C":  # C.3
            return rate * (Q("ABC", x, y) - Q("AB", x, y)) * E("AB", x, 0, y) * E("ABC", x, y)
        if pattern == "AxB":  # C.4
            p = Q("A", x, y) * Q("B", x, y) * E("AB", x, y)
            for one in "AB":
                between = E("AB", x, y + vT, without=one) - E("AB", x, y, without=one)
                p += Q(one, x, y) * E(one, x, y) * between
            return rate * p
        last = pattern[-1]
        other = "AB".replace(last, "")
        if pattern in "AB" or pattern[0] == "C":
            p = rate * (Q("AB", x, y) - Q(other, x, y)) * E(other, x, 0, y) * E("AB", x, y)
            if pattern in "AB":  # C.2
                return p * E("ABC", x, y + vT, without="AB")
            union, without = "ABC", "AB"  # C.7, C.8
        else:
            p = rate * Q(last, x, y) * E(last, x, y)
            union, without = "AB", last  # C.5, C.6
        first = y + v * delay_s / 3600
        if minute:
            half = v * 30 / 3600
            return p * (
                E(union, x, first + half, without=without)
                - E(union, x, first - half, without=without)
            )
        Q_first = Q(union, x, first) - Q(without, x, first)
        return p * rate * Q_first * E(union, x, first, without=without)

    def detected(self, x):
        return 1 - self.E("ABC", x, 0)

    def esw_by_size(self):
        u, weights = np.polynomial.legendre.leggauss(20)
        u = (u + 1) / 2
        return sum(
            w * 1.5 * self.truncation * t**2 * self.detected(self.truncation * t**3)
            for t, w in zip(u, weights, strict=True)
        )

    def pi(self, stratum):  # D.1
        phi0 = np.exp(self.b["log_phi0"]["Intercept"])
        phi1 = np.exp(self.b["log_phi1"][f"stratum[{stratum}]"])
        return stats.nbinom.pmf(self.s - 1, phi0, phi0 / (phi0 + phi1))

    def numerator(self, school, censor=9):
        x, y, z = school["perpendicular_nm"], school["forward_nm"], school["size"]
        joint = self.density(school["pattern"], x, y, school["delay_s"]) * self.pi(
            school["stratum"]
        )
        if np.isnan(z):
            return joint.sum()
        closing = school["mode"] == "CL"
        name, distance = ("confirm_cl", np.hypot(x, y)) if closing else ("confirm_io", x)
        c = expit(self.linear(name, distance=distance))
        if school["confirmed"] == "yes":  # E.2, E.5
            return (c * joint)[self.s >= censor if z >= censor else self.s == z].sum()
        psi0 = np.exp(self.b["log_psi0"]["Intercept"])
        guess = stats.nbinom(psi0, psi0 / (psi0 + np.exp(self.linear("size_error")) * self.s))
        rho = (guess.sf(censor - 1) if z >= censor else guess.pmf(z)) / guess.sf(0)  # D.2
        return ((1 - c) * rho * joint).sum()  # E.3, E.6


class Paper2009(Paper):
    """Equations 2 to 5 and Appendix C of the 2009 paper."""

    def __init__(self, coefficients, school):
        super().__init__(coefficients, school, sizes=np.arange(1, 31))

    def log_likelihood(self):
        school, b = self.conditions, self.b["log_phi1"]
        west, ice = school["side"] == "W", np.log(school["ice_edge_nm"] + 1)
        log_phi1 = (
            b["Intercept"]
            + b["side[W]"] * west
            + (b["log_ice"] + b["side[W]:log_ice"] * west) * ice
        )
        phi0 = np.exp(self.b["log_phi0"]["Intercept"])
        pi = stats.nbinom.pmf(self.s - 1, phi0, phi0 / (phi0 + np.exp(log_phi1)))
        x, y, z = school["perpendicular_nm"], school["forward_nm"], school["size"]
        joint = self.density(school["pattern"], x, y, school["delay_s"]) * pi
        closing = school["mode"] == "CL"
        name, distance = ("confirm_cl", np.hypot(x, y)) if closing else ("confirm_io", x)
        c = expit(self.linear(name, distance=distance))
        extra = stats.poisson(np.exp(self.linear("size_error")) * (self.s - 1))
        if school["confirmed"] == "yes":
            weight = c * (self.s == z)
        else:
            weight = (1 - c) * (extra.sf(7) if z >= 9 else extra.pmf(z - 1))
        return np.log(weight @ joint / (self.esw_by_size() @ pi))


def log_likelihoods(coefficients, schools, censor=9, sizes=SIZES):
    """Each school's log likelihood and half-width, from rows like those of schools.csv."""
    widths, log_lik, esw = {}, [], []
    for school in schools.to_dict("records"):
        paper = Paper(coefficients, school, sizes=sizes)
        key = tuple(school.get(k) for k in ("platforms", "speed_kn", "weather", "vessel", "glare"))
        if key not in widths:
            widths[key] = paper.esw_by_size()
        esw.append(widths[key] @ paper.pi(school["stratum"]))  # E.4
        log_lik.append(np.log(paper.numerator(school, censor) / esw[-1]))
    return np.array(log_lik), np.array(esw)
