"""Construct the synthetic `sediments` data from the published summaries of Haynes and others.

The real rows may not be redistributed. These are random rows, rotated and shifted so that the
site means and the error matrix of their log10 values are exactly those of the real ones.

    python scripts/make_sediments.py
"""

from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).resolve().parent.parent


def construct() -> pd.DataFrame:
    means = pd.read_csv(ROOT / "tests/published/haynes_means.csv", index_col="site")
    error = pd.read_csv(ROOT / "tests/published/haynes_e.csv", index_col="variable")
    site = means.index.repeat(means["n"])
    noise = pd.DataFrame(np.random.default_rng(1995).normal(size=(len(site), len(error))), site)
    noise = (noise - noise.groupby("site").transform("mean")).to_numpy()
    white = noise @ np.linalg.inv(np.linalg.cholesky(noise.T @ noise)).T
    logs = means.loc[site, error.columns] + white @ np.linalg.cholesky(error).T
    return (10**logs).rename(columns=lambda name: name.removeprefix("log_")).reset_index()


if __name__ == "__main__":
    construct().to_csv(ROOT / "multiaov/datasets/sediments.csv", index=False, float_format="%.14g")
