"""A matrix of counts with a row for each sample and a column for each species."""

from sim.io.options import MAX_SAMPLES, check_size
from sim.io.roles import Roles
from sim.io.sheet import cells
from sim.io.sheet.table import titles
from sim.io.tally import Samples, Tally, row_names


def read(roles: Roles) -> Tally:
    check_size("samples", len(roles.sheet), MAX_SAMPLES)
    names = row_names(roles.sheet, roles.group)
    sample, species, x = cells.counts_above_zero(roles.sheet, roles.columns)
    layout = f"a sample-by-species matrix with species in the columns {titles(roles.columns)}"
    if roles.pools is None:
        return Tally(layout, Samples(sample, names), x, species=species)
    pools = Samples.by(roles.sheet, roles.pools)
    return Tally(
        f"{layout} and groups in {roles.pools}", Samples(sample, names), x, species=species, pools=pools
    )
