"""The simulated examples that the manual and the demo use."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from evalfdr import simulate
from evalfdr.simulate import _examples
from scipy.stats import kstest


def test_the_null_genes_have_uniform_p_values_at_every_expression():
    """Each of the four tests errs with a chance of 0.001."""
    nulls = simulate.gene_table().dropna().query("not is_signal")
    for _, quarter in nulls.groupby(pd.qcut(nulls["baseMean"], 4, labels=False)):
        assert kstest(quarter["pvalue"], "uniform").pvalue > 0.001


def test_only_genes_without_reads_lack_a_p_value():
    genes = simulate.gene_table()
    assert genes.index.is_unique
    assert genes["pvalue"].isna().any()
    assert genes["pvalue"].isna().equals(genes["baseMean"] == 0)


def test_the_parts_of_the_study_share_their_labels():
    study = simulate.expression_study()
    assert study.expression.index.equals(study.samples.index)
    assert study.expression.columns.equals(study.genes.index)
    assert study.genes.sum().to_dict() == {"is_control": 100, "is_signal": 200}
    assert not study.genes.all(axis=1).any()


def test_plain_arrays_hold_the_same_data_and_seeds_differ():
    plain_genes = pd.DataFrame(simulate.gene_table(3, as_frame=False)).set_index("gene")
    assert plain_genes.equals(simulate.gene_table(3))
    assert not plain_genes.equals(simulate.gene_table(4))
    plain_study = simulate.expression_study(3, as_frame=False)
    assert np.array_equal(plain_study.expression, simulate.expression_study(3).expression)


@pytest.mark.parametrize("example", [simulate.gene_table, simulate.expression_study])
def test_without_pandas_the_error_names_the_remedy(example, monkeypatch):
    monkeypatch.setattr(_examples, "find_spec", lambda name: None)
    with pytest.raises(ImportError, match="install pandas, or pass as_frame=False"):
        example()


@pytest.mark.slow
def test_the_demo_needs_no_extra():
    program = """
import sys
from evalfdr._cli.main import main
assert main(["demo"]) == 0
assert not {"pandas", "polars", "matplotlib", "sklearn"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True, capture_output=True)
