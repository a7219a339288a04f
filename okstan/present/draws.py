"""The draws as labelled ArviZ data, and the file posterior.nc."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from okstan import __version__
from okstan.common.messages import InputError, Problem
from okstan.common.units import Units
from okstan.estimate.base import Draws, Estimates, PriorDraws
from okstan.model.histograms import Observations
from okstan.prepare.sample import PATTERNS

SAMPLES = ("chain", "draw")
COUNTS = ("tree_depth", "n_steps")
# These have a value for each school and draw. They are rounded, since noise cannot be compressed.
LARGE = ("log_likelihood", "posterior_predictive")
STEPS_IN_SD = 128  # at least, of a school's log likelihood
DROPPED_BITS = 16  # of a distance, which leaves it within 0.4%


def posterior_tree(sets: list[Estimates], units: Units, density_only: bool) -> xr.DataTree:
    """With several sets, whatever each has one of gains the dimension `set`."""
    names = pd.Index([s.sample.name for s in sets], name="set", dtype=object)
    pairs = [(s, s.draws) for s in sets if s.draws]

    def by_set(parts: list[xr.Dataset]) -> xr.Dataset:
        if len(parts) == 1:
            return parts[0]
        return xr.concat(parts, names, data_vars="all", join="outer").transpose(*SAMPLES, ...)

    def by_school(parts: list[xr.Dataset]) -> xr.Dataset:
        return parts[0] if len(parts) == 1 else xr.concat(parts, "school").sortby("school")

    def of_parameters(parts: Sequence[tuple[Estimates, Draws | PriorDraws]]) -> xr.Dataset:
        strata = xr.concat([_by_stratum(*pair) for pair in parts], "stratum", data_vars="all")
        return by_set([_of_set(*pair, units) for pair in parts]).merge(strata)

    stats = by_set([_stats(draws) for _, draws in pairs])
    if len(sets) > 1:  # ArviZ expects one of each for a draw, and the sets are independent
        stats.update({"lp": stats["lp"].sum("set"), "energy": stats["energy"].sum("set")})
        stats["diverging"] = stats["diverging"].any("set")
    groups = {
        "posterior": of_parameters(pairs),
        "sample_stats": stats,
        "log_prior": by_set(
            [xr.Dataset({k: (SAMPLES, v) for k, v in d.log_prior.items()}) for _, d in pairs]
        ),
        "log_likelihood": by_school(
            [_schools(s, {"sighting": d.log_lik}, units) for s, d in pairs]
        ),
        "observed_data": by_school(
            [
                _schools(s, {k: v[0] for k, v in s.model.histograms().observed.items()}, units)
                for s in sets
            ]
        ),
        "constant_data": by_school([_conditions(s) for s in sets]),
        "posterior_predictive": by_school([_schools(s, d.replicates, units) for s, d in pairs]),
    }
    if len(priors := [(s, d.prior) for s, d in pairs if d.prior]) == len(pairs):
        groups["prior"] = of_parameters(priors)
    for name in LARGE:
        groups[name] = groups[name].map(_rounded, keep_attrs=True)
    sized = [name for name in ("observed_data", "posterior_predictive") if "size" in groups[name]]
    if not any(groups[name]["size"].isnull().any() for name in sized):
        for name in sized:  # ArviZ's rootogram wants integers
            groups[name]["size"] = groups[name]["size"].astype(np.int32)
    if density_only:
        groups["posterior"] = _as_density(groups["posterior"], sets[0], units)
    for name, group in groups.items():
        numbered = {dim: np.arange(group.sizes[dim]) for dim in SAMPLES if dim in group.dims}
        groups[name] = group.assign_coords(numbered).assign_attrs(
            inference_library="okstan", inference_library_version=__version__
        )
    return xr.DataTree.from_dict(groups)


def to_bytes(tree: xr.DataTree) -> bytes:
    encoding = {
        f"/{group}": {
            name: {"zlib": True, "complevel": 1, "shuffle": True, "chunksizes": _chunk(values)}
            for name, values in tree[group].data_vars.items()
        }
        for group in LARGE
    }
    return bytes(tree.to_netcdf(engine="h5netcdf", encoding=encoding))


def read_tree(path: Path) -> xr.DataTree:
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            return tree.load()
    except (OSError, ValueError, KeyError) as error:
        fault = f"It cannot be read ({error})."
        raise InputError(Problem(str(path), fault, "Restore it, or fit again.")) from None


def _chunk(values: xr.DataArray) -> tuple[int, ...]:
    """A chain of a few schools, whose values are alike."""
    return 1, values.shape[1], min(values.shape[2], 64)


def _rounded(values: xr.DataArray) -> xr.DataArray:
    """In single precision. Sizes and delays are whole numbers, and stay as they are."""
    if values.dtype.kind != "f" or values.name in ("size", "delay_s"):
        return values
    single = values.to_numpy().astype(np.float32)
    if values.name == "sighting":  # by its own spread, since PSIS cannot smooth a tail of ties
        with np.errstate(all="ignore"):
            step = np.exp2(np.floor(np.log2(single.std(axis=(0, 1)) / STEPS_IN_SD)))
            return values.copy(data=np.where(step > 0, np.round(single / step) * step, single))
    bits = (single.view(np.uint32) + (1 << (DROPPED_BITS - 1))) >> DROPPED_BITS << DROPPED_BITS
    most = np.fmax.reduce(single, axis=None)  # so that no distance leaves the strip
    return values.copy(data=np.minimum(bits.view(np.float32), most))


def _as_density(posterior: xr.Dataset, estimates: Estimates, units: Units) -> xr.Dataset:
    name, factor = units.convert("density_per_nm2")
    area = estimates.sample.strata["area_nm2"]
    by_stratum = xr.DataArray(area.to_numpy(), {"stratum": posterior["stratum"]})
    return posterior.drop_vars(["abundance", "total_abundance"]).assign(
        {
            name: factor * posterior["abundance"] / by_stratum,
            f"total_{name}": factor * posterior["total_abundance"] / area.sum(),
        }
    )


def _labelled(values: np.ndarray, dim: str, labels: Any) -> xr.DataArray:
    return xr.DataArray(values, {dim: np.array(labels, dtype=object)}, (*SAMPLES, dim))


def _of_set(estimates: Estimates, draws: Draws | PriorDraws, units: Units) -> xr.Dataset:
    found: dict[str, Any] = {}
    table, terms = estimates.abundance, estimates.model.coefficients.terms
    if "abundance" in draws.figures and table["abundance"].notna().any():
        found["total_abundance"] = SAMPLES, draws.figures["abundance"][..., -1]
        for level in ("block", "region"):
            if len(rows := table[table["level"] == level]):
                values = draws.figures["abundance"][..., rows.index]
                found[f"{level}_abundance"] = _labelled(values, level, rows["name"])
    for figure in ("g0", "esw_nm", "mean_size"):
        name, factor = units.convert(figure)
        found[name] = SAMPLES, factor * draws.figures[figure][..., -1]
    shared = estimates.parameters[[terms[i].stratum is None for i in estimates.parameters.index]]
    for name, rows in shared.groupby("parameter", sort=False):
        labels = rows["region"] + ": " + rows["term"] if "region" in rows else rows["term"]
        found[name] = _labelled(draws.coefficients[..., rows.index], f"{name}_term", labels)
    return xr.Dataset(found)


def _by_stratum(estimates: Estimates, draws: Draws | PriorDraws) -> xr.Dataset:
    strata, terms = estimates.sample.strata.index, estimates.model.coefficients.terms
    found = {}
    if "abundance" in draws.figures and estimates.abundance["abundance"].notna().any():
        found["abundance"] = _labelled(
            draws.figures["abundance"][..., : len(strata)], "stratum", strata
        )
    own = estimates.parameters[[terms[i].stratum is not None for i in estimates.parameters.index]]
    for name, rows in own.groupby("parameter", sort=False):
        found[name] = _labelled(draws.coefficients[..., rows.index], "stratum", strata)
    return xr.Dataset(found, {"stratum": np.array(strata, dtype=object)})


def _stats(draws: Draws) -> xr.Dataset:
    kinds = {"diverging": bool} | dict.fromkeys(COUNTS, int)
    return xr.Dataset(
        {name: (SAMPLES, v.astype(kinds.get(name, float))) for name, v in draws.stats.items()}
    )


def _schools(estimates: Estimates, found: Observations, units: Units) -> xr.Dataset:
    """A school is labelled by the row of its earliest record in the file of sightings."""
    variables = {}
    for column, values in found.items():
        name, factor = units.convert(column)
        codes = {"flag_values": np.arange(len(PATTERNS)), "flag_meanings": " ".join(PATTERNS)}
        dims = (*SAMPLES, "school")[-values.ndim :]
        variables[name] = (
            dims,
            values if factor == 1 else factor * values,
            codes if name == "pattern" else {},
        )
    return xr.Dataset(variables, {"school": estimates.sample.schools.index.to_numpy(dtype=int)})


def _conditions(estimates: Estimates) -> xr.Dataset:
    schools = estimates.sample.schools
    found = {
        f"school_{name}": schools[name].to_numpy(dtype=object)
        for name in ("set", "stratum", "mode")
    }
    return _schools(estimates, found, Units())
