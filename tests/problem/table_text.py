"""Reading a table straight from text, with no input around it."""

from wbrw_mpi.reading.sheets import read_sheet
from wbrw_mpi.reading.tables import tabulate


def parse_table(text, roles):
    """The table in ``text``, in nm and eV if its headings have units."""
    return tabulate(read_sheet(text, roles, None), roles, (), "nm-fs-eV")
