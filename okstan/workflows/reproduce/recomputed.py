"""The OK papers' results, recomputed from their own tables."""

from collections.abc import Iterator

from okstan.common.published import published
from okstan.workflows.combine import combine
from okstan.workflows.reproduce.rows import CHOSEN, RECOMPUTED, Row

TABLES = {"definite": "2009, Table 4", "definite_possible": "2009, Table 11"}
NOT_COUNTED = ("1E", 1994)  # surveyed again in 2000


def recomputed() -> Iterator[Row]:
    for duplicates, source in TABLES.items():
        blocks, correlations = (
            published(f"ok2009_{name}", duplicates=duplicates)
            for name in ("blocks", "block_correlations")
        )
        blocks["counted"] = [
            key != NOT_COUNTED for key in zip(blocks["block"], blocks["year"], strict=True)
        ]
        common, actual = (
            blocks[blocks["northern_boundary"] == name] for name in ("common", "actual")
        )
        sigma = combine(common, correlations).additional_cv
        found = combine(actual, correlations, additional_cv=sigma)
        printed = published("ok2009_areas", duplicates=duplicates)
        yield Row(
            CHOSEN,
            source,
            "additional CV, by REML in our form",
            "both sets",
            printed["additional_cv"][0],
            sigma,
            0.002,
        )

        rows = printed.merge(
            found.abundance,
            left_on=["set", "region"],
            right_on=["set", "name"],
            suffixes=("", "_ours"),
        )
        for evidence, column, quantity, tolerance in (
            (RECOMPUTED, "abundance", "abundance", 2),
            (RECOMPUTED, "cv", "CV", 0.004),
            (CHOSEN, "cv_with_additional", "CV with additional variance", 0.004),
        ):
            for row in rows.to_dict("records"):
                yield Row(
                    evidence,
                    source,
                    quantity,
                    _name(row),
                    row[column],
                    row[f"{column}_ours"],
                    tolerance,
                )
        assert found.ratios is not None
        for row in printed.merge(
            found.ratios, left_on=["set", "region"], right_on=["set", "name"]
        ).to_dict("records"):
            yield Row(
                RECOMPUTED,
                source,
                "CPIII over CPII",
                row["region"],
                row["abundance_ratio"],
                row["ratio"],
                0.0051,
            )

    printed = published("ok2011_areas", run="preferred")
    found = combine(printed[printed["region"] != "Total"].assign(block=lambda t: t["region"]))
    totals = found.abundance[found.abundance["level"] == "total"].set_index("set")
    for row in printed[printed["region"] == "Total"].to_dict("records"):
        source, ours = "2011, Table 1", totals.loc[row["set"]]
        yield Row(
            RECOMPUTED, source, "abundance", _name(row), row["abundance"], ours["abundance"], 2
        )
        yield Row(
            RECOMPUTED,
            source,
            "CV, were the Areas independent",
            _name(row),
            row["cv"],
            ours["cv"],
            0.004,
        )


def _name(row: dict[str, str]) -> str:
    return f"{row['set']} {row['region']}"
