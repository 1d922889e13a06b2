FUZZ_S ?= 60
SUBJECTS ?= ucm60x m100 id01 requests

.PHONY: fuzz

fuzz: dev
	$(PIP) atheris
	set -e; for subject in $(SUBJECTS); do echo "== $$subject"; $(BIN)/python -m tests.fuzz.run $$subject $(FUZZ_S); done
