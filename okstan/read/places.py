"""Where a survey was: its outlines beside its strata, and the positions in its tables."""

from dataclasses import replace

import pandas as pd

from okstan.common.messages import listed
from okstan.read.files import Files
from okstan.read.positions import read_places
from okstan.read.survey import Places, Survey
from okstan.read.table import Table
from okstan.read.times import DAY_S, elapsed_s


def with_properties(tables: dict[str, Table], files: Files) -> list[Table]:
    """Gives the strata the columns that only their outlines have, and drops the outlines that
    are of no stratum. Returns the outlines' own table, if the strata have another."""
    outlines = files.outlines
    if outlines is None or files.sheets["strata"] is outlines.properties:
        return []
    strata, own = tables["strata"], Table(outlines.properties, [], files.remarks, files.options)
    names, outlined = strata.unchecked().text("stratum"), own.text("stratum")
    if spare := sorted(set(outlined) - set(names)):
        files.remarks.warn(
            "outline-not-used",
            f"These outlines in {outlines.source} are not used, because {strata.source} has no "
            f"such stratum: {listed(spare)}. Spell them alike, or add them there.",
        )
        kept = {name: shape for name, shape in outlines.shapes.items() if name not in spare}
        files.outlines = replace(outlines, shapes=kept) if kept else None
    strata.adopt(own, names.map(dict(zip(outlined, outlined.index, strict=True))))
    return [own]


def with_places(
    survey: Survey, tables: dict[str, Table], files: Files, logged: Places | None
) -> Survey:
    places = logged or _of_tables(survey, tables)
    if files.outlines is None or survey.strata is None or survey.effort is None:
        return replace(survey, places=places)
    from okstan.read.log.strata import doubt_labels
    from okstan.read.outlines import doubt_outlines

    doubt_outlines(files.outlines, survey.strata, survey.sources["strata"], files.remarks)
    if not logged and places.track is not None:
        legs = places.track.join(survey.effort[["stratum", "length_nm"]])
        doubt_labels(legs, files.outlines, survey.sources["effort"], files.remarks)
    measured = survey.strata["stratum"].map(files.outlines.areas) == survey.strata["area_nm2"]
    derived = survey.derived | ({"areas"} if measured.any() else set())
    return replace(survey, places=replace(places, outlines=files.outlines.shapes), derived=derived)


def _of_tables(survey: Survey, tables: dict[str, Table]) -> Places:
    """A sighting with no position of its own lies along its leg, as far as its time says."""
    own = read_places(tables["sightings"])
    if survey.effort is None:
        return Places(sightings=own)
    start, end = (read_places(tables["effort"], end) for end in ("_start", "_end"))
    if start is None or end is None:
        return Places(sightings=own)
    from okstan.common.globe import part_way

    track = start.add_suffix("_start").join(end.add_suffix("_end"), how="inner")
    track["leg"] = survey.effort["leg"]
    legs = track.join(survey.effort[["start_s", "end_s"]]).set_index("leg")
    legs, time = legs.reindex(survey.sightings["leg"]), survey.sightings["time"]
    legs = legs.set_axis(time.index)
    time = time.where(legs["start_s"] > DAY_S, time % DAY_S)
    share = elapsed_s(legs["start_s"], time) / elapsed_s(legs["start_s"], legs["end_s"])
    legs = legs[share.between(0, 1) & ((time > DAY_S) == (legs["start_s"] > DAY_S))]
    first, last = (legs[[f"lon{end}", f"lat{end}"]].to_numpy() for end in ("_start", "_end"))
    along = pd.DataFrame(part_way(first, last, share[legs.index]), legs.index, ["lon", "lat"])
    return Places({}, track, along if own is None else own.combine_first(along))
