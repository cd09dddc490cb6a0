"""`xpcal validate photometry`"""

import click

from xpcal.cli import messages, options
from xpcal.cli.commands.validate.checking import Results, check
from xpcal.products.lists.loaded import load_table
from xpcal.validation.matching import match_photometry
from xpcal.validation.photometry import check_photometry


@click.command("photometry")
@click.argument("synthetic", metavar="[TABLE]", default="-", type=options.PATH)
@click.option(
    "--reference", type=options.PATH, metavar="TABLE", required=True, help="source_id and standard magnitudes."
)
@click.option(
    "--pair", "pairs", metavar="COLUMN=COLUMN", multiple=True, help="A synthetic magnitude, and its standard."
)
@click.option("--level", type=click.IntRange(0, 7), default=3, show_default=True, help="The level of the HEALPix maps.")
@click.option("--max-g", type=float, metavar="MAG", help="Leave out fainter sources. The paper's limit is 17.")
@click.option(
    "--max-c-star",
    type=click.FloatRange(0, min_open=True),
    metavar="VALUE",
    help="Map only sources with a smaller corrected flux excess |C*|. The paper's limit is 0.05.",
)
@check("bands", "sky", "sources", headline="the largest offset, in mag")
def command(
    synthetic: str, reference: str, pairs: tuple[str, ...], level: int, max_g: float | None, max_c_star: float | None
) -> Results:
    """Synthetic against standard magnitudes.

    Matches the output of synphot with a reference by source_id, and pairs columns by their band: JKC_V_mag goes
    with V_mag, Vmag or V. For standard - synthetic in each band, writes the offset, the scatter, the trends with
    magnitude and colour, the zero point, the onset of saturation and the worst pixel of the sky. Either table may
    give g_mag, bp_rp, ra and dec, and c_star or phot_bp_rp_excess_factor.

    \b
    Examples:
      xpcal synphot sample_data/calibrators/xp.fits --system Gaia_DR3_Vega -o gaia.fits
      xpcal validate photometry gaia.fits --reference sample_data/calibrators/calibrators.csv
    """
    tables = load_table(options.inputs_or_stdin([synthetic])[0]), load_table(reference)
    matched = match_photometry(*tables, pairs, messages.tell, c_star=max_c_star is not None)
    return {"value": check_photometry(matched, level, max_g=max_g, max_c_star=max_c_star)}
