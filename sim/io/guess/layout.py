"""Detects a sheet's layout from the flags, the names of the columns and their cells, or asks for a flag."""

from sim.errors import InputError
from sim.io.guess import column_names
from sim.io.guess.layouts import frequencies, histories, wide
from sim.io.options import ReadOptions
from sim.io.sheet.table import Column, Sheet, titles


def detect_layout(sheet: Sheet, options: ReadOptions) -> str:
    """The name of the only layout that is likely."""
    if options.pool is not None and (options.id is None or options.group is None):
        raise InputError(
            "--pool needs to know where the species are; give --layout species-by-sample if they are the rows,"
            " --layout sample-by-species if they are the columns, or --id and --group for a log",
            code="ambiguous",
        )
    if options.distinct is not None or options.occasion_column is not None:
        return "sightings"
    if options.id is not None:
        one_row_each = options.count is None and sheet.find(options.id).all_differ
        return "histories" if one_row_each and histories.is_likely(sheet, options) else "sightings"
    if options.count is not None:
        if options.covariates is not None:
            return "units"
        frequency = frequencies.frequency_column(sheet, options, sheet.find(options.count), sure=True)
        return "frequencies" if frequency or options.columns else "units"
    count = sheet.called(column_names.COUNT, sheet.named(options))
    frequency = frequencies.frequency_column(sheet, options, count)
    if options.columns:
        raise InputError(
            "say what the chosen columns hold: give --layout histories, --layout wide,"
            " --layout species-by-sample or --layout sample-by-species",
            code="ambiguous",
        )
    if count and options.covariates is not None and count.key in column_names.SURE_COUNT:
        if other := sheet.called(column_names.LIKELY_COUNT, [count, *sheet.named(options)]):
            raise InputError(
                f"{count} or {other} could say how often a unit was seen; give --count COLUMN",
                code="ambiguous",
            )
        return "units"
    if count and frequency:
        return "frequencies"
    if wide.is_likely(sheet):
        return "wide"
    if histories.is_likely(sheet, options):
        return "histories"
    if frequencies.is_likely(sheet, options):
        return "frequencies"
    unit = sheet.called(("unit",), [])
    if count and count.key == "count" and unit and unit.all_differ:
        return "units"
    raise _ambiguous(sheet, count)


def _ambiguous(sheet: Sheet, count: Column | None) -> InputError:
    if not sheet.has_header and 1 in (len(sheet), len(sheet.columns)):
        return InputError(
            "cannot tell what these values are; give --layout wide if they are the frequencies f1, f2, ...,"
            " --layout units if they are the counts of units, --layout sightings if they are ids,"
            " --layout frequencies if counts and their frequencies alternate,"
            " or --layout incidence if the first is the number of sampling units",
            code="ambiguous",
        )
    unit = next((column for column in sheet.columns if column_names.is_label(column.name)), None)
    choices = {
        f"--count {count.argument if count else 'COLUMN'}": "one row per unit",
        f"--id {unit.argument if unit else 'COLUMN'}": "one row per sighting",
        "--count COLUMN --frequency COLUMN": "a table of frequencies",
        "--layout histories": "a 0/1 column for each occasion",
        "--lists COLUMNS": "a 0/1 column for each register or list",
        "--layout wide": "a row of frequencies f1, f2, ...",
        "--layout species-by-sample": "a matrix with species in rows",
        "--layout sample-by-species": "a matrix with species in columns",
    }
    lines = "".join(f"\n  {flag:<36}{meaning}" for flag, meaning in choices.items())
    return InputError(
        f"cannot tell the layout from the columns {titles(sheet.columns, 12)}; give one of{lines}",
        code="ambiguous",
    )
