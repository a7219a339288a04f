"""One simulated survey as a log and as tables: python benchmarks/log_against_tables.py."""

import sys
import tempfile
from pathlib import Path

import okstan

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from helpers import read_tables, write_survey
from voyage import sail

with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    okstan.simulate(folder / "simulated")
    voyage = sail(read_tables(folder / "simulated"))
    by_log = okstan.fit(voyage.write(folder / "log"))
    by_tables = okstan.fit(write_survey(folder / "tables", **voyage.tables))

print(f"{len(voyage.log):,} fixes, {by_log.run['schools']:,} schools. Warnings: {by_log.warnings}")
for column in ("abundance", "effort_nm", "area_nm2"):
    apart = (by_log.abundance[column] / by_tables.abundance[column] - 1).abs()
    print(f"{column}: the total differs by {apart.iloc[-1]:.1e}, a stratum by {apart.max():.1e}")
