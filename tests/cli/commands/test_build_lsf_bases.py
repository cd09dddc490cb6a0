import pytest

from tests.support import refusal, run
from xpcal.formats.stored.fits_container import LSF_BASES, decode_record, encode_record
from xpcal.instrument.lsf_bases import LsfBases, build_lsf_bases


def test_the_seed_decides_the_bases():
    written = run("build-lsf-bases", "--maps", 10, "--order", "5,3", "--seed", 4).raw
    assert decode_record(written, LsfBases, LSF_BASES, "output").rmse.shape == (5, 3)
    assert written == encode_record(build_lsf_bases(10, (5, 3), 4), LSF_BASES)
    assert not (build_lsf_bases(10, (5, 3), 5).rmse == decode_record(written, LsfBases, LSF_BASES, "output").rmse).any()


@pytest.mark.parametrize("options", ["--order 20", "--order 0,3", "--maps 3"])
def test_sizes_that_cannot_work_are_refused(options):
    assert options.split()[0] in refusal("build-lsf-bases", *options.split(), status=2)
