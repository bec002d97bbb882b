"""A scenario's draws, made one by one and apart from any sampler."""

import numpy as np

from dbl.engine import Evaluator
from dbl.evaluation.draws import CHECK_STREAM, SEARCH_STREAM, make_draw
from dbl.evaluation.gain import Gain


def search_draws(scenario, options):
    return [make_draw(scenario, options, SEARCH_STREAM, k).scenario for k in range(options.draws)]


def check_draws(scenario, options):
    count = options.check_draws
    return [make_draw(scenario, options, CHECK_STREAM, k).scenario for k in range(count)]


def held_out_gain(scenario, plan, options):
    plans = [np.zeros_like(plan), plan]
    pairs = [Evaluator(day).outcomes(plans) for day in check_draws(scenario, options)]
    return Gain.between(*map(list, zip(*pairs, strict=True)), options.jam_share)
