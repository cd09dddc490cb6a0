"""`xpcal convert`"""

import click

from xpcal.cli.spectra_options import spectra_reader
from xpcal.cli.streaming import streaming
from xpcal.products.conversion import table_of, whole_readers
from xpcal.products.spectra.reader import SpectraReader
from xpcal.runner.job import Job


@click.command("convert")
@spectra_reader
@streaming("FILE", split=True, units=True)
def command(reader: SpectraReader) -> Job:
    """Write a table in another format.

    Keeps every column and every digit. XP coefficients come out as arrays under the archive's names, which makes
    later runs faster if the format is FITS or Parquet. Spectra come out in nm and W/m2/nm. Of a DataLink zip, it
    takes the coefficients.

    \b
    Examples:
      xpcal convert sample_data/stars.csv -o stars.fits
      xpcal sample-ecs sample_data/stars.csv | xpcal convert -o spectra.parquet
    """
    return Job(whole_readers(reader), table_of)
