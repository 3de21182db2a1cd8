from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def slow_among(values, *slow):
    """Parameters, of which some are left to `make test-all`."""
    return [pytest.param(value, marks=[pytest.mark.slow] * (value in slow)) for value in values]
