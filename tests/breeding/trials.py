"""Trials for the breeding tests: published, frozen and simulated."""

import numpy as np
import pandas as pd

import multiaov as mv
from tests.support import reference_data

BEET = mv.datasets.load("sugar_beet")
SITES = reference_data("breeding")
AT_SITES = "u + v ~ site/block + site*entry"
# Entry e01 is missing from a site, and a few other plots are lost.
GAPPY = SITES[(SITES.entry != "e01") | (SITES.site != "s2")].drop([9, 20, 45, 70])


def beet(left="stand + yield"):
    return mv.manova(f"{left} ~ block + treatment", BEET)


def simulated(seed, entries, blocks, genetic, error):
    """Give a simulated trial of traits u and v in complete blocks, and the true entry effects."""
    rng = np.random.default_rng(seed)
    truth = rng.multivariate_normal([0, 0], genetic, entries)
    entry, block = np.divmod(np.arange(entries * blocks), blocks)
    values = truth[entry] + rng.multivariate_normal([0, 0], error, len(entry))
    values += np.linspace(-3, 3, blocks)[block, None]
    data = pd.DataFrame(values, columns=["u", "v"])
    return data.assign(entry=pd.Categorical(entry), block=pd.Categorical(block)), truth


def blocked(data, **options):
    return mv.manova("u + v ~ block + entry", data, **options)
