"""Checks of hypotheses by name, slopes, description and power."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
from scipy import stats

import multiaov as mv
from tests import dense
from tests.crossing.checking import agree, check, close, printed, same_columns
from tests.crossing.groups import occasions
from tests.crossing.referee import by_response
from tests.crossing.terms import same_pair


@check
def overall(fit, ref):
    kept = [term for name, term in ref.terms.items() if name == "1" or name in ref.random]
    if "a:b" in ref.random:  # Then `a` is the only fixed term.
        same_pair(fit.overall(), ref.pair())
        return
    rest = dense.projector(dense.matrix(ref.data, kept), ref.w) if kept else 0
    same_pair(fit.overall(), ref.pair_of(ref.hat - rest))


@check
def intercept(fit, ref):
    # A synthesised error need not be positive definite, but each response still has its test.
    close(fit["Intercept"].H, ref.pair("1").h)
    same_columns(fit["Intercept"].univariate(), ref.pair("1").univariate())


@check
def residual_description(fit, ref):
    left = ref.mean_square("Residual")[0]
    total = ref.w @ (ref.y - ref.centre * ("1" in ref.terms)) ** 2
    close(fit.r_squared, 1 - ref.w @ ref.residuals**2 / total)
    r = (left / np.sqrt(np.outer(np.diag(left), np.diag(left))))[np.triu_indices(ref.width, 1)]
    np.testing.assert_allclose(printed(fit.residual_correlations())["r"], r)


@check
def group_covariances(fit, ref):
    y, w = (values[ref.data["a"] == "a1"] for values in (ref.y, ref.w))
    y = y - np.average(y, axis=0, weights=w)
    close(printed(fit.covariances("a")).loc["a1"], y.T * (w / w.mean()) @ y / (len(y) - 1))


@check
def slopes(fit, ref):
    if "x" not in ref.terms:
        with pytest.raises(mv.MultiaovError, match="no covariate's column 'x'"):
            fit.slopes("x")
        return
    found = fit.slopes("x")
    function = np.linalg.pinv(ref.design(fit.coef.index))[fit.coef.index.get_loc("x")]
    agree(found, by_response([ref.estimate(function)]))


@check
def power(fit, ref):
    pytest.importorskip("matplotlib")
    from matplotlib.figure import Figure

    table = printed(fit.power(n=3, alpha=1e-9, statistic="wilks"))
    ax = mv.plot.power(table, terms="a", n=[3, 4], ax=Figure().subplots())
    close(ax.lines[0].get_ydata()[0], table.loc["a", "power"])
    if ref.width == 1:
        cells = ref.data.assign(y=ref.y).groupby(["a", "b"])["y"].mean().groupby("a").mean()
        shift = 9 * np.sum((cells - cells.mean()) ** 2) / ref.mean_square("Residual")[0].item()
        close(table.loc["a", "power"], stats.ncf.sf(stats.f.isf(1e-9, 4, 30), 4, 30, shift))


@check
def repeated_follow_ups(fit, ref):
    result, m = occasions(fit, ref)
    assert result.formula == fit.formula
    step = np.eye(ref.width)[:, :1] - np.eye(ref.width)[:, 1:2]
    weights = [1, -1, 0][: ref.width]
    found = result.contrast("time", weights, by="a").estimates()
    agree(
        found.iloc[:4],
        by_response([ref.estimate(f, step, chosen=False) for f in ref.functions()[:4]]),
    )
    same_columns(
        result.simple_effects("time", "a").iloc[0],
        ref.test(ref.functions()[0], chosen=False).on(m).pillai(),
    )
    close(
        result.pairwise("time", by="a")["T2"].iloc[0],
        (found["estimate"] / found["se"]).iloc[0] ** 2,
    )
    share = ref.pair().on(m)
    if not ref.random:
        expected = np.trace(share.h) / (np.trace(share.h) + np.trace(ref.pair().e))
        close(result.effect_sizes().loc["a:time", "generalized_eta_sq"], expected)
    assert f"= {np.trace(share.h) / share.q / np.trace(share.s):.2f}," in result.apa("a:time")
    assert result.diagnostics().skipped == fit.diagnostics().skipped
    with TemporaryDirectory() as folder:
        page = result.report(Path(folder) / "r.html", terms="time", plots=False).read_text("utf-8")
    assert ("Greenhouse" in page) == (ref.width > 2)  # Two occasions need no correction.


@check
def repeated_slopes(fit, ref):
    result = occasions(fit, ref)[0]
    if "x" in ref.terms:
        close(result.slopes("x")["estimate"], fit.coef.loc["x"])
    else:
        with pytest.raises(mv.MultiaovError, match="no covariate's column 'x'"):
            result.slopes("x")


@check
def repeated_power(fit, ref):
    table = occasions(fit, ref)[0].power(n=2)
    assert table.loc["a:time", "power"] > 0.05
