"""What a table's own adjusted columns show about the p-values beside them."""

import evalfdr as ef
import numpy as np
import polars as pl
import pytest
from samples import informative
from scipy.stats import rankdata

P = informative(2000, share=1)[0]


def messages_for(cli, columns, *arguments):
    """Runs the command on these columns, and returns its messages on one line."""
    content = pl.DataFrame(columns).write_csv()
    return " ".join(cli(content, *arguments)[2].split())


def rounded(values, digits=3):
    return np.array([float(f"{value:.{digits}g}") for value in values])


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("-log10(p)", -np.log10(ef.adjust(P))),
        ("LOG10P", np.log10(ef.adjust(P)).round(2)),
        ("ln_p", np.log(ef.adjust(P))),
    ],
)
def test_the_logarithm_of_an_adjusted_column_is_not_taken_for_raw(cli, name, values):
    columns = {"p.adjusted": rounded(ef.adjust(P)), name: values}
    assert "error: column" in messages_for(cli, columns)
    assert f"warning: Column {name!r} is the logarithm" in messages_for(cli, columns, f"--p={name}")


def test_a_copy_of_an_adjusted_column_draws_a_warning(cli):
    columns = {"p": ef.adjust(P), "FDR": ef.adjust(P)}
    assert "warning: Column 'p' equals 'FDR'" in messages_for(cli, columns)


@pytest.mark.parametrize("method", ["bh", "bonferroni"])
@pytest.mark.parametrize("log_scale", [False, True])
def test_an_adjusted_column_shows_the_size_of_its_family(cli, method, log_scale):
    columns = {"p": P, "padj": ef.adjust(P, method, n_tests=3000)}
    if log_scale:
        columns = {f"-log10({name})": -np.log10(values) for name, values in columns.items()}
    assert "pass --n-tests 3000" in messages_for(cli, columns)
    assert "pass --n-tests 3000" in messages_for(cli, columns, "--n-tests", "2500")
    assert "warning" not in messages_for(cli, columns, "--n-tests", "3000")


def test_each_family_is_compared_with_its_own_adjusted_column(cli):
    cluster = np.arange(P.size) % 4
    columns = {"cluster": cluster, "p": P, "padj": ef.adjust(P, groups=cluster, n_tests=900)}
    assert "pass --n-tests 900" in messages_for(cli, columns, "--by", "cluster")


def filtered_bh(p):
    """BH on a part of the rows, as DESeq2 gives it."""
    return ef.adjust(np.where(np.arange(p.size) % 3 > 0, p, np.nan))


@pytest.mark.filterwarnings("ignore::evalfdr.DataWarning")
@pytest.mark.parametrize("n", [5, 40, 2000])
@pytest.mark.parametrize(
    "adjust",
    [
        *(
            lambda p, method=method: ef.adjust(p, method)
            for method in ("bh", "by", "hybrid", "holm", "hochberg", "hommel", "bonferroni")
        ),
        lambda p: 1 - (1 - p) ** p.size,
        lambda p: p * p.size / rankdata(p),
        lambda p: ef.adjust(p, groups=np.arange(p.size) % 2),
        # Storey's q-values are BH's times a share of nulls.
        lambda p: 0.8 * ef.adjust(p),
        filtered_bh,
    ],
)
@pytest.mark.slow
def test_the_adjusted_columns_of_a_whole_table_draw_no_warning(cli, adjust, n):
    p = P[:n]
    columns = {"arm": np.arange(n) % 2, "-log10(p)": -np.log10(rounded(p))}
    columns["padj"] = rounded(adjust(p))
    assert "adjusted" not in messages_for(cli, columns)


@pytest.mark.parametrize("arguments", [["--by", "arm"], ["--where", "arm=0"]])
def test_a_column_adjusted_over_the_whole_table_draws_no_warning_in_its_parts(cli, arguments):
    columns = {"arm": np.arange(P.size) % 2, "p": P, "padj": ef.adjust(P, "bonferroni")}
    assert "warning" not in messages_for(cli, columns, *arguments)


@pytest.mark.parametrize(
    ("name", "is_adjusted"),
    [
        *((name, True) for name in ("we.eBH", "wi.eBH", "p_BH", "p.BY", "Benjamini", "p_FWE")),
        *((name, False) for name in ("adj_beta_pval", "adj_emp_pval", "we.ep", "p_by_sex")),
    ],
)
def test_names_that_look_adjusted(cli, name, is_adjusted):
    assert ("looks like adjusted" in messages_for(cli, {name: P}, "--p", name)) == is_adjusted
