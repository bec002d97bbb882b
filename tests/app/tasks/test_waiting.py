"""The notice of a long import."""

import math

import pytest

from dbl.app.tasks.waiting import announcing_import
from dbl.inputs.steps import announce


@pytest.mark.parametrize(("quiet_s", "said"), [(0, "Importing: step 1\n"), (math.inf, "")])
def test_only_a_slow_import_tells_its_steps(capsys, quiet_s, said):
    with announcing_import(quiet_s):
        announce("step %d", 1)
    announce("step %d", 2)
    assert capsys.readouterr().err == said
