"""`xpcal convert`"""

import click

from xpcal.cli import options
from xpcal.cli.pipeline import streaming
from xpcal.products.conversion import conversion_readers, table_of
from xpcal.runner.job import Job


@click.command("convert")
@options.spectra_units
@streaming("FILE")
def command(wave_unit: str | None, flux_unit: str | None) -> Job:
    """Write a table in another format.

    Keeps every column and every digit. XP coefficients come out as arrays under the archive's names, which makes
    later runs faster if the format is FITS or Parquet. Spectra come out in nm and W/m2/nm. Of a DataLink zip, it
    takes the coefficients.

    \b
    Examples:
      xpcal convert sample_data/stars.csv -o stars.fits
      xpcal sample-ecs sample_data/stars.csv | xpcal convert -o spectra.parquet
    """
    return Job(conversion_readers(wave_unit, flux_unit), table_of)
