"""`make bench`: speed and memory on real rows repeated, beside the release and GaiaXPy, as Markdown tables.

BENCH_ROWS names the measurements to make, of those in MEASUREMENTS; by default all. BENCH_SOURCES sets the size of
the large inputs, which take 200 kB of TMPDIR for each source. BENCH_CLOCK=cpu counts processor time instead.
"""

import os
import sys
import tempfile
import time
from contextlib import chdir, nullcontext
from functools import partial
from pathlib import Path

from tests.bench.release import ABSENT, COMMIT, release_folder
from tests.bench.tables import MEMORY, ONE_SOURCE, OTHERS, RATES, SHARES, add, print_tables, ratio, rounded, target
from tests.bench.timing import BY_CPU, Command, best, made, rates, run_once
from tests.support import REFERENCE, ROOT, XPCAL
from xpcal import native
from xpcal.runner.threads import usable_cores

SOURCES = int(os.environ.get("BENCH_SOURCES", "20000"))
PEER_SOURCES, MEMBERS, SED_FILES = (SOURCES // share for share in (8, 10, 20))
CATALOGUE_SOURCES = 219_197_643
PAGES = 10

OURS = Command(tuple(XPCAL))
PEER = Command((sys.executable, str(ROOT / "tests" / "bench" / "peers.py")))
SAMPLE = ("sample-ecs", "-o", "out.fits")
SYNPHOT = ("synphot", "--system", "JKC", "--system", "SDSS", "-o", "out.fits")
LINES = ("lines", "--line", "Halpha", "-o", "out.fits")
SIMULATE = ("simulate", "-o", "out.fits")
REFINED = (*SAMPLE, "--model", "dr3-refined")


def release(*words):
    return release_folder() and Command((*XPCAL, *words), release_folder())


def against_release(what, form, least=None, *, words=SAMPLE, count=SOURCES, peer=None, goal=None, beside=None):
    """`beside` is the name of a comparison, the command and the form of input that it is with, and its goal."""
    runs = [(OURS(*words), form), (release(*words), form), *([beside[1:3]] if beside else [])]
    ours, released, *other = rates(count, *runs, close=bool(least) and least < 2)
    cells = [what, rounded(ours), rounded(released), *ratio(ours, released, least=least)]
    if peer:
        (theirs,) = rates(PEER_SOURCES, (PEER(peer), form))
        times, verdict = ratio(ours, theirs, goal=goal)
        cells += [rounded(theirs), f"{times} ({verdict})" if goal else times]
    add(RATES, *cells)
    if beside:
        add(SHARES, beside[0], *ratio(ours, *other, goal=beside[3]))


def bulk():
    beside = "rate from `.csv.gz`, against inflating it alone", PEER("inflate"), "csv.gz", 0.95
    against_release("`sample-ecs`, bulk `.csv.gz`", "csv.gz", 1.2, beside=beside)
    against_release("the same with `--jobs 1`", "csv.gz", words=(*SAMPLE, "--jobs", "1"))
    alone = rates(SOURCES, (PEER("inflate"), "csv.gz"), (PEER("isal"), "csv.gz"))
    add(SHARES, "rate of inflating it alone, against isal", *ratio(*alone))


def votable():
    beside = "rate from BINARY2, against CSV", OURS(*SAMPLE), "csv", 1
    against_release("`sample-ecs`, VOTable BINARY2", "xml", 3, beside=beside)
    against_release("`sample-ecs`, VOTable TABLEDATA", "tabledata.xml", count=SOURCES // 4)


def zips():
    beside = "rate from a zip of CSV members, against `.csv.gz`", OURS(*SAMPLE), "csv.gz", 1
    against_release(f"`sample-ecs`, zip of {MEMBERS:,} CSV members", "csv.zip", 5, count=MEMBERS, beside=beside)
    for name, form in (("VOTable", "xml.zip"), ("FITS", "fits.zip")):
        against_release(f"`sample-ecs`, zip of {MEMBERS:,} {name} members", form, 5, count=MEMBERS)


def simulate():
    for grid, form in (("one grid", "shared.list"), ("a grid each", "own.list")):
        against_release(f"`simulate`, {SED_FILES:,} small files, {grid}", form, 4, words=SIMULATE, count=SED_FILES)
    against_release("`simulate`, one FITS table", "seds.fits", words=SIMULATE)


def refined():
    for name, form, least in (("CSV", "csv", 0.7), ("FITS", "fits", None)):
        ours, plain = rates(SOURCES, (OURS(*REFINED), form), (OURS(*SAMPLE, "--model", "dr3"), form), close=bool(least))
        add(SHARES, f"rate of `dr3-refined`, against `dr3`, from {name}", *ratio(ours, plain, least=least))


def lines():
    ours, photometry = rates(SOURCES, (OURS(*LINES), "csv"), (OURS(*SYNPHOT), "csv"), close=True)
    add(SHARES, "rate of `lines --line Halpha`, against `synphot`, from CSV", *ratio(ours, photometry, least=0.5))


def one_id():
    def picking(count):
        with made("csv", count).open("rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - 100_000))
            last_id = file.readlines()[-1].partition(b",")[0].decode()
        return OURS(*SAMPLE, "--id", last_id).on("csv", count)

    costs = best(picking(1), picking(SOURCES), OURS(*SAMPLE).on("csv", SOURCES), close=True)
    start_up, picked, whole = (each.seconds for each in costs)
    what = f"time of `--id` for the last of {SOURCES:,} rows of CSV, against calibrating all"
    add(SHARES, what, *ratio(picked - start_up, whole - start_up, most=0.33))
    add(SHARES, "the same, with start-up", *ratio(picked, whole))


def one_source():
    for words, form in ((SAMPLE, "csv"), (SYNPHOT, "csv"), (SIMULATE, "shared.list"), (("info",), "csv")):
        ours, released = best(*(each and each.on(form, 1) for each in (OURS(*words), release(*words))), close=True)
        theirs = released and released.seconds
        cells = f"{ours.seconds:.3f}", f"{theirs:.3f}" if theirs else "", *ratio(ours.seconds, theirs, most=1)
        add(ONE_SOURCE, f"`{words[0]}`", *cells)
    add(OTHERS, "GaiaXPy's `calibrate` of one source", f"{best(PEER('calibrate').on('csv', 1))[0].seconds:.1f} s")


def memory():
    def peak(command, form, count):
        return command and run_once(command.on(form, count)).megabytes

    for what, words, form, count in (
        ("`sample-ecs`, CSV", SAMPLE, "csv", SOURCES),
        ("`sample-ecs`, `.csv.gz`", SAMPLE, "csv.gz", SOURCES),
        ("`sample-ecs`, FITS", SAMPLE, "fits", SOURCES),
        ("`sample-ecs`, BINARY2", SAMPLE, "xml", SOURCES),
        ("`sample-ecs`, TABLEDATA", SAMPLE, "tabledata.xml", SOURCES),
        ("`sample-ecs`, Parquet", SAMPLE, "parquet", SOURCES),
        ("`sample-ecs`, zip of CSV members", SAMPLE, "csv.zip", 4 * MEMBERS),
        ("`sample-ecs --model dr3-refined`, FITS", REFINED, "fits", SOURCES),
        ("`synphot`, CSV", SYNPHOT, "csv", SOURCES),
        ("`lines`, CSV", LINES, "csv", SOURCES),
        ("`simulate`, small files", SIMULATE, "shared.list", 4 * SED_FILES),
    ):
        whole, quarter = (peak(OURS(*words), form, size) for size in (count, count // 4))
        released = None if words is LINES else peak(release(*words), form, count // 4)
        add(MEMORY, what, f"{count:,}", *map(rounded, (whole, quarter, released)), target(whole, most=200))
    theirs = peak(PEER("calibrate"), "csv", PEER_SOURCES)
    add(OTHERS, f"peak memory of GaiaXPy's `calibrate` for {PEER_SOURCES:,} sources", f"{rounded(theirs)} MB")


def csv_output():
    (rate,) = rates(SOURCES, (OURS(*SAMPLE[:-1], "out.csv"), "csv"))
    add(OTHERS, "`sample-ecs` from CSV to CSV", f"{rounded(rate)} sources a second")


def pages():
    def seconds(command):
        plot = command("plot", "--each", "-o", "out.pdf", made("csv", PAGES + 1), "--limit")
        return (run_once(plot(PAGES + 1)).seconds - min(run_once(plot(1)).seconds for _ in range(2))) / PAGES

    before = f"; the release takes {seconds(release()):.2f} s" if release() else ""
    add(OTHERS, "`plot --each`", f"{seconds(OURS):.2f} s a page{before}")


def calibration():
    cost = run_once(OURS("build-lsf-bases", "-o", "out.fits"))
    add(OTHERS, "`build-lsf-bases`, with the defaults", f"{cost.seconds:.0f} s and {cost.megabytes:,.0f} MB")
    xp, stars = (REFERENCE / "calibrators" / name for name in ("xp.csv", "calibrators.csv"))
    cost = run_once(OURS("fit", xp, "--calibrators", stars, "-o", "out.fits"))
    add(OTHERS, "`fit` to 73 stars, with the defaults", f"{cost.seconds:.0f} s")


def folder_rate(*options, dask_workers=0):
    """Sources a second over two bulk files, by the clock on the wall."""
    from tests.cluster import cluster

    def seconds(count):
        with tempfile.TemporaryDirectory(dir=".") as folder:
            inputs = [Path(folder, f"{index}.csv.gz") for index in range(2)]
            for path in inputs:
                path.symlink_to(made("csv.gz", count).absolute())
            command = OURS("sample-ecs", *inputs, "--format", "fits", "--output-dir", folder, *options)
            return run_once(command, by_cpu=False).seconds

    with cluster(Path.cwd(), dask_workers) if dask_workers else nullcontext([None]) as (address, *_):
        options = (*options, "--scheduler", address) if address else options
        start_up = min(seconds(1) for _ in range(2))
        return 2 * (SOURCES - 1) / (seconds(SOURCES) - start_up)


def folders():
    one, two = folder_rate("--jobs", "1"), folder_rate("--jobs", "2")
    add(
        OTHERS, "bulk files with `--output-dir`, one job and two", f"{rounded(one)} and {rounded(two)} sources a second"
    )
    one, two = folder_rate(dask_workers=1), folder_rate(dask_workers=2)
    add(OTHERS, "the same with one Dask worker and two", f"{rounded(one)} and {rounded(two)} sources a second")
    add(OTHERS, "all 219 million sources, at one worker's rate", f"{CATALOGUE_SOURCES / one / 3600:.1f} core-hours")


MEASUREMENTS = {
    "csv": partial(against_release, "`sample-ecs`, archive CSV", "csv", 1.35, peer="calibrate", goal=75),
    "fits": partial(against_release, "`sample-ecs`, archive FITS", "fits", 1.6, peer="calibrate", goal=120),
    "gzip": bulk,
    "votable": votable,
    "zip": zips,
    "synphot": partial(against_release, "`synphot`, JKC and SDSS, CSV", "csv", words=SYNPHOT, peer="photometry"),
    "simulate": simulate,
    "refined": refined,
    "lines": lines,
    "id": one_id,
    "one": one_source,
    "memory": memory,
    "csv-output": csv_output,
    "plot": pages,
    "calibration": calibration,
    "folders": folders,
}


def main():
    names = os.environ.get("BENCH_ROWS", "").replace(",", " ").split() or list(MEASUREMENTS)
    if unknown := [name for name in names if name not in MEASUREMENTS]:
        sys.exit(f"there is no measurement {unknown[0]}; BENCH_ROWS takes {', '.join(MEASUREMENTS)}")
    if not REFERENCE.is_dir():
        sys.exit(f"the benchmark needs the reference data, which is not at {REFERENCE}")
    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        for name in names:
            MEASUREMENTS[name]()
    kernels = "portable" if not native.COMPILED else "C with AVX2" if native.kernels.AVX2 else "C without AVX2"
    print(
        f"\n{SOURCES:,} sources, and {PEER_SOURCES:,} for GaiaXPy; {usable_cores()} cores; kernels: {kernels}; "
        f"{'processor' if BY_CPU else 'elapsed'} time; took {time.perf_counter() - start:.0f} s."
    )
    print(f"The release is commit {COMMIT}." if release_folder() else ABSENT)
    print_tables()


if __name__ == "__main__":
    main()
