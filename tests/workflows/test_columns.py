"""Which column and rows are tested, on which scale, and what is appended."""

import datetime as dt
import io
import json
from pathlib import Path

import evalfdr as ef
import numpy as np
import polars as pl
import pytest
from evalfdr._cli.main import main
from files import parquet, table
from samples import informative

P, _, X = informative(600, share=1)
DATA = pl.DataFrame({"pvalue": P, "x": X, "kind": np.resize(["a", "b", "c"], 600)})
TEXT = DATA.write_csv()


def read_output(out):
    return pl.read_csv(io.StringIO(out), infer_schema_length=None)


def table_with_header(header):
    """Returns a table of one row, under the names that `header` lists between semicolons."""
    names = header.split(";")
    return "\t".join(names) + "\n" + "\t".join(["0.5"] * len(names)) + "\n"


@pytest.mark.parametrize(
    "header",
    [
        "baseMean;log2FoldChange;stat;*pvalue;padj",
        "logFC;logCPM;*PValue;FDR",
        "logFC;AveExpr;t;*P.Value;adj.P.Val;B",
        "*p_val;avg_log2FC;pct.1;p_val_adj",
        "names;scores;logfoldchanges;*pvals;pvals_adj",
        "#CHROM;BETA;*P;LOG10_P",
        "#CHROM;LOG(OR)_SE;*NEG_LOG10_P",
        "CHROM;CHISQ;*LOG10P;EXTRA",
        "MarkerID;*p.value;p.value.NA;Is.SPA",
        "SNP;P_LINREG;P_BOLT_LMM_INF;*P_BOLT_LMM",
        "SNP;BETA;*P_BOLT_LMM_INF",
        "chromosome;*neg_log_10_p_value",
        "chromosome;*p_value",
        "phenotype_id;variant_id;*pval_nominal;slope",
        "variant_id;*pval_nominal;pval_nominal_threshold;min_pval_nominal;pval_beta",
        "Gene;kbm7|beta;*kbm7|p-value;kbm7|fdr",
        "NAME;NES;*NOM p-val;FDR q-val;FWER p-val",
        "*N: -Log Student's T-test p-value A_B;N: Student's T-test q-value A_B",
        "coef;std err;t;*P>|t|;[0.025",
        "T;dof;*p-val;BF10",
        "A;B;*p-unc;p-corr;p-adjust",
        "gene;*mlogp;logistic_score",
    ],
)
def test_the_p_column_of_each_tool(cli, header):
    """A star marks the column that must be chosen."""
    wanted = next(name for name in header.split(";") if name[0] == "*")[1:]
    err = cli(table_with_header(header.replace("*", "")))[2]
    assert f"p-values: column {wanted!r}" in err
    assert ("was read as -log10" in err) == ("log" in wanted.lower())


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("id;pval_nominal;pval_perm;pval_beta", "'pval_nominal', 'pval_perm', 'pval_beta'"),
        ("id;neg|p-value;neg|fdr;pos|p-value", "'neg|p-value', 'pos|p-value'"),
        ("sgrna;p.low;p.high;p.twosided", "'p.low', 'p.high', 'p.twosided'"),
        ("id;logP", "not of which base"),
        ("id;-log10(padj);log2FC", "no column has a usual name"),
    ],
)
def test_where_several_could_be_meant_it_asks(cli, header, message):
    status, _, err = cli(table_with_header(header))
    assert status == 2
    assert message in err


@pytest.mark.parametrize("name", ["logrank_p", "log-rank p", "logistic_pval", "log2FC_pvalue"])
def test_a_test_named_log_is_not_a_scale(cli, name):
    assert table(cli(f"{name}\n0.001\n", "--p", name)[1])[1][1] == "true"


@pytest.mark.parametrize(
    ("name", "flags", "unit"),
    [
        ("LOG10P", "", 1),
        ("log10(p)", "", -1),
        ("ln_p", "--p ln_p", -np.log(10)),
        ("-log2 p", "", np.log2(10)),
        ("score", "--p score --scale neglog10", 1),
        ("score", "--p score --scale ln", -np.log(10)),
    ],
)
@pytest.mark.parametrize("method", ["--method bh", "--method holm", "--covariate x"])
@pytest.mark.slow
def test_logarithms_stay_logarithms(cli, name, flags, unit, method):
    """The first p-value is 10^-412.7, too small for a float. The linear table has 1e-300 there."""
    logs = np.append(412.7, -np.log10(P[1:]))
    content = pl.DataFrame({name: logs * unit, "x": X}).write_csv()
    output = read_output(cli(content, "--adjusted", *flags.split(), *method.split())[1])
    linear = read_output(cli(TEXT.replace(str(P[0]), "1e-300"), "--adjusted", *method.split())[1])
    assert output["rejected"].equals(linear["rejected"])
    expected = -np.log10(linear["adjusted"].to_numpy())
    expected[0] += 112.7
    np.testing.assert_allclose(output["adjusted"] / unit, expected, atol=1e-9)


@pytest.mark.parametrize(
    ("arguments", "call"),
    [
        ("", lambda: ef.adjust(P, "hybrid")),
        ("--method bh --weights x", lambda: ef.adjust(P, weights=X)),
        ("--method hommel --n-tests 900", lambda: ef.adjust(P, "hommel", n_tests=900)),
        ("--method two_stage", lambda: ef.adjust(P, "two_stage")),
        ("--covariate x", lambda: ef.covariate(P, X).adjusted),
        ("--by kind", lambda: ef.adjust(P, "hybrid", groups=DATA["kind"])),
        ("--by kind --method holm", lambda: ef.adjust(P, "holm", groups=DATA["kind"])),
    ],
)
def test_the_adjusted_column_comes_last(cli, arguments, call):
    output = read_output(cli(TEXT, "--adjusted", "--summary", "s.json", *arguments.split())[1])
    assert output.columns == [*DATA.columns, "rejected", "evalue", "adjusted"]
    np.testing.assert_array_equal(output["adjusted"], call())
    np.testing.assert_array_equal(output["rejected"], call() <= 0.05)
    assert json.loads(Path("s.json").read_text())["n_rejected"] == output["rejected"].sum() > 0
    assert read_output(cli(TEXT, *arguments.split())[1]).equals(output.drop("adjusted"))


@pytest.mark.slow
def test_each_family_runs_the_whole_procedure(cli):
    arguments = ["--by", "kind", "--covariate", "x", "--summary", "s.json", "--plot", "p.png"]
    output = read_output(cli(TEXT, *arguments)[1])
    summary = json.loads(Path("s.json").read_text())
    for k, family in enumerate(summary["families"]):
        expected = ef.covariate(P[k::3], X[k::3])
        np.testing.assert_array_equal(output["evalue"][k::3], expected.evalues)
        assert family["family"] == "abc"[k]
        assert family["n_rejected"] == expected.n_rejected
    assert summary["n_tests"] == 600
    assert summary["guarantee"][:14] == "In each family"


def test_a_cut_shows_across_small_families(cli):
    content = pl.DataFrame({"p": X / 20, "gene": np.arange(600) // 4}).write_csv()
    assert "warning: The p-values stop" in cli(content, "--by", "gene")[2]


def test_rows_for_other_terms_of_a_model(cli):
    terms = ("ADD", "AGE", "SEX")
    content = "ID\tTEST\tP\n" + "".join(
        f"v{k}\t{term}\t{x if term == 'ADD' else 1e-9}\n" for k, x in enumerate(X) for term in terms
    )
    assert "warning: Column 'TEST'" in cli(content)[2]
    assert "--where TEST=ADD" in " ".join(cli(content)[2].split())
    _, out, err = cli(content.replace("1e-09", "n.s.", 1), "--where", "TEST=ADD")
    assert "0 of 600 rejected" in err
    assert "warning" not in err
    assert "missing" not in err
    assert [row[2:] for row in table(out)[2:4]] == [["n.s.", "false", ""], ["1e-09", "false", ""]]
    both = ["--where", "TEST=AGE", "--where", "test=SEX", "--where", "ID=v1"]
    assert "2 of 2 rejected" in cli(content, *both)[2]
    assert "warning" not in cli(TEXT.replace("kind", "term").replace(",c", ",d", 1))[2]


@pytest.mark.parametrize("name", ["log2FoldChange", "avg_log2FC", "padj", "t", "BETA"])
def test_a_covariate_named_as_an_outcome(cli, name):
    err = cli(TEXT.replace(",x,", f",{name},"), "--covariate", name)[2]
    assert f"warning: {name!r} is named like" in err
    assert "warning" not in cli(TEXT.replace(",x,", ",baseMean,"), "--covariate", "baseMean")[2]


@pytest.mark.parametrize("flag", ["--group", "--by"])
@pytest.mark.parametrize("label", [dt.date(2024, 5, 1), dt.datetime(2024, 5, 1, 12), dt.time(7)])
def test_dates_in_the_summary(cli, flag, label):
    content = parquet(pl.DataFrame({"p": [0.01, 0.2], "day": [label, None]}))
    assert cli(content, flag, "day", "--summary", "s.json")[0] == 0
    summary = json.loads(Path("s.json").read_text())
    if "groups" in summary:
        labels = summary["groups"]["group"]
    else:
        labels = [family["family"] for family in summary["families"]]
    assert labels[0].startswith(label.isoformat())
    assert labels[1] is None


def test_a_row_of_totals(cli):
    assert "warning: The last row, at line 3" in cli("id,p\na,0.1\nTotal,0.1\n")[2]
    assert "warning" not in cli("id,p\na,0.1\nTotal,\n")[2]


def test_rounding_above_one(cli):
    assert table(cli("p\n0.001\n1.0000000000000002\n", "--adjusted")[1])[2][-1] == "1.0"


@pytest.mark.parametrize("arguments", [["--help"], ["test", "--help"]])
def test_the_help_lists_the_methods_and_ends_with_examples(capsys, arguments):
    with pytest.raises(SystemExit):
        main(arguments)
    text = capsys.readouterr().out
    assert all(method in text for method in ("stepup", "two_stage", "hommel", "crossfit"))
    assert [line.split()[0] for line in text.splitlines()[-4:]] == ["examples:", *["evalfdr"] * 3]
