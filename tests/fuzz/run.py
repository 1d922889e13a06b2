"""`make fuzz`: one subject under atheris. A test replays what it leaves in `findings/`."""

import logging
import sys
from pathlib import Path

import atheris
import structlog

with atheris.instrument_imports(include=["agent"]):
    from tests.fuzz.seeds import seeds
    from tests.fuzz.subjects import SUBJECTS


def main(subject, seconds):
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.ERROR))
    findings = Path(__file__).with_name("findings")
    findings.mkdir(exist_ok=True)
    corpus = Path("build", "fuzz", subject)
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds(subject)):
        (corpus / f"seed-{number}").write_bytes(seed)
    flags = [f"-max_total_time={seconds}", "-timeout=5", "-max_len=4096", "-seed=1", "-verbosity=0"]
    flags += [f"-artifact_prefix={findings}/{subject}-", "-print_final_stats=1"]
    atheris.Setup([sys.argv[0], str(corpus), *flags], SUBJECTS[subject])
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
