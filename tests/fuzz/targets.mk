FUZZ_S ?= 60
SUBJECTS ?= $(shell $(BIN)/python -c 'from tests.fuzz.subjects import SUBJECTS; print(*SUBJECTS)')

.PHONY: fuzz

fuzz: dev
	$(PIP) atheris
	set -e; for subject in $(SUBJECTS); do echo "== $$subject"; $(BIN)/python -m tests.fuzz.run $$subject $(FUZZ_S); done
