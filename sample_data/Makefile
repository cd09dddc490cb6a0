# The whole chain, from LSF bases to a validated model, on the simulated calibrators. Copy it for your own.
# It is safe under `make -j`: each rule writes one file, and xpcal gives a file its name only when it is whole.

# Without pipefail, a pipe's status is that of its last command, and make would miss a failure before it.
SHELL := bash
.SHELLFLAGS := -o pipefail -c

XPCAL ?= xpcal
XP := calibrators/xp.fits
LIST := calibrators/calibrators.csv
CALIBRATORS := $(XP) $(LIST) $(wildcard calibrators/sed/*)

.PHONY: all clean
# A check that misses its --max still writes its report. Without this, the next run would take that as passed.
.DELETE_ON_ERROR:

all: out/spectra.html out/resolution.csv out/stars.png out/photometry.csv

out:
	mkdir -p $@

# 500 maps are enough for a trial. Leave --maps out for real work.
out/lsf.fits: | out
	$(XPCAL) build-lsf-bases --maps 500 --seed 1 -o $@

out/instrument.fits: out/lsf.fits $(CALIBRATORS)
	$(XPCAL) fit $(XP) --calibrators $(LIST) --lsf $< --seed 1 -o $@

out/model.fits: out/instrument.fits
	$(XPCAL) invert $< -o $@

out/stars.fits: stars.csv out/model.fits
	$(XPCAL) sample-ecs $< --model out/model.fits -o $@

out/stars.png: out/stars.fits
	$(XPCAL) plot $< -o $@

out/photometry.csv: stars.csv my_filter.dat out/model.fits
	$(XPCAL) synphot $< --band my_filter.dat --band sdss2010-i --model out/model.fits -o $@

out/resolution.csv: out/model.fits
	$(XPCAL) validate resolution --model $< -o $@

out/spectra.html: out/model.fits $(CALIBRATORS)
	$(XPCAL) validate spectra $(XP) --calibrators $(LIST) --model $< --max 3 --report $@ > /dev/null

clean:
	rm -rf out
