"""`make bench`: speed and memory on real rows repeated, beside the release and GaiaXPy, as Markdown tables.

BENCH_ROWS names the measurements to make, of those in MEASUREMENTS; by default all. BENCH_SOURCES sets the size of
the large inputs, which take 100 kB for each source. BENCH_CLOCK=cpu counts processor time, for a busy machine.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import chdir, nullcontext
from functools import partial
from pathlib import Path

from tests.bench.release import COMMIT, release_folder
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

RATES = ("Sources a second", "xpcal", "Release", "Ratio", "Target", "GaiaXPy", "Ratio")
SHARES = ("Comparison", "Measured", "Target")
COSTS = ("Whole process", "xpcal", "Release", "GaiaXPy")
OTHERS = ("Other jobs", "Result")
tables = {header: [] for header in (RATES, SHARES, COSTS, OTHERS)}


def add(header, *cells):
    tables[header].append(cells)
    print(" | ".join(cells), file=sys.stderr, flush=True)


def rounded(value):
    """Three significant digits."""
    return f"{float(f'{value:.3g}'):,g}"


def target(value, least=None, most=None, goal=None):
    if goal:
        return f"goal {goal}" + ("" if value >= goal else ", not reached")
    if least is None and most is None:
        return ""
    return (f"≥ {least}" if least else f"≤ {most}") + (
        ", MISSED" if not (least or 0) <= value <= (most or value) else ""
    )


def share(what, value, **limits):
    add(SHARES, what, f"{value:,.2f}" if value < 10 else f"{value:.0f}", target(value, **limits))


def release(*words):
    return Command((*XPCAL, *words), release_folder())


def our_rate(form="csv", words=SAMPLE, count=SOURCES):
    return rates(form, count, OURS(*words))[0]


def against_release(what, form, least=None, *, words=SAMPLE, count=SOURCES, peer=None, goal=None):
    ours, released = rates(form, count, OURS(*words), release(*words))
    beside = ["", ""]
    if peer:
        (theirs,) = rates(form, PEER_SOURCES, PEER(peer))
        beside = [rounded(theirs), f"{ours / theirs:.0f}" + (f" ({target(ours / theirs, goal=goal)})" if goal else "")]
    add(
        RATES, what, rounded(ours), rounded(released), f"{ours / released:.2f}", target(ours / released, least), *beside
    )
    return ours


def bulk():
    ours = against_release("`sample-ecs`, bulk `.csv.gz`", "csv.gz", 1.2, peer="calibrate")
    share("`.csv.gz` against inflating it alone", ours / rates("csv.gz", SOURCES, PEER("inflate"))[0], goal=0.95)


def votable():
    ours = against_release("`sample-ecs`, VOTable BINARY2", "vot", 3, peer="calibrate")
    share("VOTable against CSV", ours / our_rate(), goal=1)


def zip_of_csv():
    ours = against_release(f"`sample-ecs`, zip of {MEMBERS:,} CSV members", "csv.zip", 5, count=MEMBERS)
    share("zip of CSV members against `.csv.gz`", ours / our_rate("csv.gz"), goal=1)


def zips_of_others():
    for name, form in (("VOTable", "vot.zip"), ("FITS", "fits.zip")):
        against_release(f"`sample-ecs`, zip of {MEMBERS // 2:,} {name} members", form, 5, count=MEMBERS // 2)


def simulate():
    for grid, form in (("one grid", "shared.list"), ("a grid each", "own.list")):
        against_release(f"`simulate`, {SED_FILES:,} small files, {grid}", form, 4, words=SIMULATE, count=SED_FILES)
    against_release("`simulate`, one FITS table", "seds.fits", words=SIMULATE)


def refined():
    for name, form, least in (("CSV", "csv", 0.7), ("FITS", "fits", None)):
        plain, ours = rates(form, SOURCES, OURS(*SAMPLE, "--model", "dr3"), OURS(*SAMPLE, "--model", "dr3-refined"))
        share(f"`dr3-refined` against `dr3`, from {name}", ours / plain, least=least)


def lines():
    photometry, ours = rates("csv", SOURCES, OURS(*SYNPHOT), OURS(*LINES))
    share("`lines --line Halpha` against `synphot`, from CSV", ours / photometry, least=0.5)


def one_id():
    def picking(count):
        with made("csv", count).open("rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - 100_000))
            last_id = file.readlines()[-1].partition(b",")[0].decode()
        return OURS(*SAMPLE, "--id", last_id).on("csv", count)

    start_up, picked, whole = best(picking(1), picking(SOURCES), OURS(*SAMPLE).on("csv", SOURCES))
    what = f"time of `--id` for one of {SOURCES:,} rows of CSV, against all"
    share(what, (picked.seconds - start_up.seconds) / (whole.seconds - start_up.seconds), most=0.33)
    share("the same, with start-up", picked.seconds / whole.seconds)


def one_source():
    # Both get an option that changes nothing, so that they are timed afresh, side by side.
    commands = OURS(*SAMPLE, "--format", "fits"), release(*SAMPLE, "--format", "fits"), PEER("calibrate")
    costs = best(*(command.on("csv", 1) for command in commands))
    add(COSTS, "`sample-ecs` of one source", *(f"{cost.seconds:.2f} s" for cost in costs))
    share("time of one source, against the release", costs[0].seconds / costs[1].seconds, most=1)


def memory():
    peaks = []
    for words, peer in ((SAMPLE, "calibrate"), (SYNPHOT, "photometry"), (LINES, None)):
        (ours,) = best(OURS(*words).on("csv", SOURCES))
        with subprocess.Popen(["cat", *[made("csv", SOURCES)] * 5], stdout=subprocess.PIPE) as cat:
            fivefold = run_once(OURS(*words), stdin=cat.stdout)
        beside = ["", ""]
        if peer:
            released, theirs = best(release(*words).on("csv", SOURCES), PEER(peer).on("csv", PEER_SOURCES))
            beside = [f"{released.megabytes:.0f} MB", f"{theirs.megabytes:,.0f} MB for {PEER_SOURCES:,} sources"]
        found = f"{ours.megabytes:.0f} MB; {fivefold.megabytes:.0f} MB for five times the rows"
        add(COSTS, f"peak memory of `{words[0]}`, CSV", found, *beside)
        peaks += [ours.megabytes, fivefold.megabytes]
    for name, form, count in (("FITS", "fits", SOURCES), ("VOTable", "vot", SOURCES), ("zip", "csv.zip", MEMBERS)):
        costs = best(OURS(*SAMPLE).on(form, count), release(*SAMPLE).on(form, count))
        add(COSTS, f"peak memory of `sample-ecs`, {name}", *(f"{cost.megabytes:.0f} MB" for cost in costs), "")
        peaks.append(costs[0].megabytes)
    (cost,) = best(OURS(*SAMPLE, "--model", "dr3-refined").on("fits", SOURCES))
    add(COSTS, "peak memory with `dr3-refined`, FITS", f"{cost.megabytes:.0f} MB", "", "")
    share("highest peak memory, MB", max(*peaks, cost.megabytes), most=200)


def csv_output():
    add(
        OTHERS, "`sample-ecs` from CSV to CSV", f"{rounded(our_rate(words=(*SAMPLE[:-1], 'out.csv')))} sources a second"
    )


def pages():
    def seconds(command):
        plot = command("plot", "--each", "-o", "out.pdf", made("csv", PAGES + 1), "--limit")
        return (run_once(plot(PAGES + 1)).seconds - min(run_once(plot(1)).seconds for _ in range(2))) / PAGES

    add(OTHERS, "`plot --each`", f"{seconds(OURS):.2f} s a page; the release takes {seconds(release()):.2f} s")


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
    "zip": zip_of_csv,
    "other-zips": zips_of_others,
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
        f"\n{SOURCES:,} sources, and {PEER_SOURCES:,} for GaiaXPy; release {COMMIT}; {usable_cores()} cores; "
        f"kernels: {kernels}; {'processor' if BY_CPU else 'elapsed'} time; took {time.perf_counter() - start:.0f} s"
    )
    for header, rows in tables.items():
        if rows:
            lines = ["| " + " | ".join(cells) + " |" for cells in (header, *rows)]
            print("", lines[0], "|" + "---|" * len(header), *lines[1:], sep="\n")


if __name__ == "__main__":
    main()
