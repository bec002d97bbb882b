"""Damaged model files give a usable network or a refusal, and nothing else."""

import random
import re

import numpy as np
import pytest

from dbl.errors import InputError
from dbl.inputs.gmns.phases import Phase, green_spells, lay_out
from dbl.pipeline.sources import GmnsNetwork, MatrixDemand, TntpNetwork
from tests.inputs.model_files import gmns, tntp, tntp_folder, write
from tests.inputs.test_gmns import TIMINGS

CELLS = ("", "0", "-1", "NaN", "NA", "1e308", "1e-300", "0.5", "7", "c", "é", '"', ";", "\n", "~")


def damaged(text, rng):
    parts = re.split(r"([,\s;:]+)", text)
    for _ in range(rng.randint(1, 3)):
        parts[rng.randrange(len(parts))] = rng.choice(CELLS if rng.random() < 0.7 else parts)
    return "".join(parts)


def check_model(folder, network):
    found = network(path=str(folder)).read()
    assert all(np.isfinite([link.free_flow_s for link in found.roads.links]))
    assert all(np.isfinite([signal.offset_s for signal in found.roads.signals]))
    trips = MatrixDemand().read(found)[0].trips_per_s
    assert np.isfinite(trips).all() and trips.min() >= 0


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("network", [GmnsNetwork, TntpNetwork])
def test_damage_is_read_or_refused(tmp_path, network):
    if network is GmnsNetwork:
        gmns(tmp_path, demand="zone,w,e\nw,0,60\ne,30,0\n", **TIMINGS)
    else:
        tntp(tntp_folder(tmp_path, header="from to capacity length fftt b power speed toll lanes"))
    rng, files, refusals = random.Random(0), sorted(tmp_path.iterdir()), 0
    for _ in range(60):
        file = rng.choice(files)
        clean = file.read_text(encoding="utf-8")
        write(file, damaged(clean, rng))
        try:
            check_model(tmp_path, network)
        except InputError:
            refusals += 1
        write(file, clean)
    assert 5 < refusals < 55


def test_rings_meet_at_every_barrier_and_greens_fit_the_cycle():
    rng = random.Random(0)
    for _ in range(200):
        phases = [
            Phase(str(n), n, rng.randint(1, 2), rng.randint(1, 3), n, rng.randint(5, 40), 4)
            for n in range(rng.randint(1, 8))
        ]
        windows, cycle_s = lay_out(phases)
        ends_s = {(phase.barrier, phase.ring): sum(windows[phase.id]) for phase in phases}
        assert len({(barrier, end_s) for (barrier, _), end_s in ends_s.items()}) == len(
            {phase.barrier for phase in phases}
        )
        assert max(ends_s.values()) == cycle_s
        some = rng.sample(list(windows.values()), rng.randint(1, len(phases)))
        total_s = sum(length_s for _, length_s in green_spells(some, cycle_s))
        assert max(window.green_s for window in some) <= total_s <= cycle_s
