"""What xpcal is timed against: `python peers.py JOB INPUT`, which writes into the current folder."""

import sys


def calibrate(path):
    import gaiaxpy
    import numpy as np

    gaiaxpy.calibrate(path, sampling=np.arange(336, 1021, 2.0), output_file="out", output_format="fits")


def photometry(path):
    import gaiaxpy

    systems = [gaiaxpy.PhotometricSystem.JKC, gaiaxpy.PhotometricSystem.SDSS]
    gaiaxpy.generate(path, systems, output_file="out", output_format="fits")


def isal(path):
    from isal import igzip

    with igzip.open(path) as file:
        while file.read(1 << 18):
            pass


def inflate(path):
    """xpcal's own reader, with nothing done to the text."""
    from xpcal.formats.files.streams import open_stream

    block = bytearray(1 << 22)
    with open_stream(path) as stream:
        while stream.readinto(block):
            pass


if __name__ == "__main__":
    {job.__name__: job for job in (calibrate, photometry, isal, inflate)}[sys.argv[1]](sys.argv[2])
