"""Methods under the names that R and statsmodels give them."""

import io
from decimal import Decimal, localcontext

import dask.array as da
import evalfdr as ef
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from statsmodels.stats.multitest import multipletests, multitest_alias

RNG = np.random.default_rng(0)
P = RNG.random(200) ** np.where(np.arange(200) % 4 == 0, 12, 1)
NOT_OFFERED = ("fdr_tsbh", "fdr_tsbky", "fdr_gbs")


def as_table(**columns):
    return pd.DataFrame(columns).to_csv(index=False)


@pytest.mark.parametrize(
    "name",
    [
        name
        for name, method in multitest_alias.items()
        if method not in NOT_OFFERED and "lfdr" not in method
    ],
)
def test_statsmodels_names_give_its_values(name):
    expected = multipletests(P, method=name)[1]
    np.testing.assert_allclose(ef.adjust(P, name), expected, rtol=1e-12)
    np.testing.assert_allclose(ef.adjust(P, name.upper()), expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("alias", "name"),
    [("BH", "bh"), ("fdr", "bh"), ("BY", "by"), ("stepup", "hybrid"), ("Hybrid", "stepup")],
)
def test_aliases_work_everywhere(alias, name, cli):
    expected = ef.adjust(P, name)
    np.testing.assert_array_equal(ef.adjust(P, alias), expected)
    on_dask = ef.distributed.run(da.from_array(P, 64), method=alias)
    np.testing.assert_array_equal(on_dask.rejected, expected <= 0.05)
    _, output, _ = cli(as_table(p=P), "--method", alias, "--adjusted")
    np.testing.assert_allclose(pd.read_csv(io.StringIO(output))["adjusted"], expected, rtol=1e-9)


def test_statsmodels_two_stage_is_refused_with_the_reason(cli):
    with pytest.raises(ValueError, match=r"only at the α .* 'two_stage'"):
        ef.adjust(P, "FDR_TSBKY")
    status, _, messages = cli(as_table(p=P), "--method", "fdr_tsbky")
    assert status == 2
    assert "'two_stage'" in messages


def test_none_returns_the_p_values(cli):
    p = [0.001, np.nan, 0.03, 0.7]
    np.testing.assert_array_equal(ef.adjust(p, "none", n_tests=100), p)
    _, output, messages = cli(as_table(p=P), "--method", "none")
    assert pd.read_csv(io.StringIO(output))["rejected"].tolist() == (P <= 0.05).tolist()
    assert "No bound on the false ones is proved" in messages


@pytest.mark.parametrize("n_tests", [7, 10**6, 10**12])
def test_sidak_is_accurate_for_tiny_p_values(n_tests):
    p = np.array([0, 1e-300, 1e-20, 3e-17, 1e-9, 0.02, 1])
    with localcontext(prec=400):
        single_step = [float(1 - (1 - Decimal(x)) ** n_tests) for x in p]
        step_down = [float(1 - (1 - Decimal(x)) ** (n_tests - k)) for k, x in enumerate(p)]
    np.testing.assert_allclose(ef.adjust(p, "sidak", n_tests=n_tests), single_step, rtol=1e-14)
    np.testing.assert_allclose(ef.adjust(p, "holm_sidak", n_tests=n_tests), step_down, rtol=1e-14)


@pytest.mark.parametrize("method", ["sidak", "holm_sidak"])
def test_sidak_on_logarithms(method):
    on_scale = ef.adjust(-np.log10(P), method, scale="neglog10")
    np.testing.assert_allclose(10**-on_scale, ef.adjust(P, method), rtol=1e-12)
    assert ef.adjust([900] + [0] * 9, method, scale="neglog10")[0] == 899


def test_axis_may_name_a_dimension():
    p = xr.DataArray(P.reshape(4, 50), dims=["tissue", "gene"])
    xr.testing.assert_identical(ef.adjust(p, axis="gene"), ef.adjust(p, axis=1))
    np.testing.assert_array_equal(ef.bh(p, axis="tissue").rejected, ef.bh(p, axis=0).rejected)
    with pytest.raises(ValueError, match="'tissue', 'gene'"):
        ef.adjust(p, axis="voxel")
    with pytest.raises(TypeError, match="xarray"):
        ef.adjust(p.values, axis="gene")


@pytest.mark.parametrize(
    ("options", "run"),
    [
        (["--method", "bc"], lambda groups: ef.bc(P)),
        (["--group", "g"], lambda groups: ef.groupwise(P, groups)),
        (["--category", "g", "--method", "masked"], lambda g: ef.covariate(P, g, method="masked")),
    ],
)
def test_command_line_writes_the_results_adjusted_values(options, run, cli):
    groups = np.array(["a", "b", "c"])[np.arange(P.size) % 3]
    expected = run(groups).adjusted
    _, output, _ = cli(as_table(p=P, g=groups), *options, "--adjusted")
    np.testing.assert_allclose(pd.read_csv(io.StringIO(output))["adjusted"], expected, rtol=1e-9)
    _, output, _ = cli(as_table(LOG10P=-np.log10(P), g=groups), *options, "--adjusted")
    written = pd.read_csv(io.StringIO(output))["adjusted"]
    np.testing.assert_allclose(10**-written, expected, rtol=1e-9)


def test_groups_keep_the_digits_of_tiny_p_values(cli):
    """With a single group, `groupwise(method="bh")` is BH, which works in logarithms."""
    logs = np.append([5000, 900.5, 900.4, 520.1, 519.9, 400, 280.1, 279.9], -np.log10(P))
    table = as_table(LOG10P=logs, g="a")
    _, output, _ = cli(table, "--group", "g", "--method", "bh", "--adjusted")
    written = pd.read_csv(io.StringIO(output))["adjusted"]
    np.testing.assert_allclose(written, ef.adjust(logs, scale="neglog10"), rtol=1e-12, atol=1e-12)
