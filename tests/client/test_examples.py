import subprocess
import sys
from pathlib import Path

import pytest

from tests.publishing import started
from tests.running import PATIENCE

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_one_example_prints_the_alpha_power_that_the_other_publishes(service):
    command = (sys.executable, EXAMPLES / "subscribe.py", service.url)
    with started(*command, stdout=subprocess.PIPE, text=True) as subscriber:
        assert subscriber.stdout.readline() == "Listening to example\n"
        publisher = [sys.executable, EXAMPLES / "publish.py", service.endpoint, "2"]
        subprocess.run(publisher, check=True, timeout=PATIENCE)
        lines = [line.split() for line in subscriber.stdout]
        assert subscriber.wait(PATIENCE) == 0
    assert [line[2] for line in lines] == ["O1", "O2"]
    # A sine of amplitude 20 has a power of 200.
    assert [float(line[4]) for line in lines] == pytest.approx([200, 200], rel=0.3)
