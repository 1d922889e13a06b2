"""The fuzzer's subjects, on its seeds, on what it has found, and on a little seeded chance."""

from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.fuzz.seeds import seeds
from tests.fuzz.subjects import SUBJECTS


@pytest.mark.parametrize("subject", SUBJECTS)
def test_seeds_and_findings(subject):
    findings = Path(__file__).with_name("findings").glob(f"{subject}-*")
    for data in [*seeds(subject), *(file.read_bytes() for file in findings)]:
        SUBJECTS[subject](data)


@pytest.mark.parametrize("subject", SUBJECTS)
@given(data=st.data())
def test_spliced_seeds(subject, data):
    seed = data.draw(st.sampled_from(seeds(subject)))
    at = data.draw(st.integers(0, len(seed)))
    SUBJECTS[subject](seed[:at] + data.draw(st.binary(max_size=8)) + seed[at + 1 :])
