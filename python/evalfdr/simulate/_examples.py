"""Simulated data that look like a real analysis, for trying the package."""

from dataclasses import dataclass
from importlib.util import find_spec

import numpy as np
from scipy.special import ndtr

from evalfdr._input import options
from evalfdr._jobs import Rng, spawn_seeds
from evalfdr._types import Array, DataFrame

_N_TABLE_GENES = 15_000
_BIOTYPES = np.array(["protein_coding", "lncRNA", "pseudogene"])
#: Each biotype's share of the genes.
_BIOTYPE_SHARES = np.array([0.8, 0.15, 0.05])
#: The mean logarithm of the counts of each biotype's genes.
_BIOTYPE_LOG_COUNTS = np.array([3.0, 1.0, 0.0])
#: The share of each biotype's genes that really change.
_BIOTYPE_SIGNAL_SHARES = np.array([0.4, 0.2, 0.05])
_REPLICATES = 4
#: The variance between replicates that does not shrink as the counts grow.
_DISPERSION = 0.02

_N_SAMPLES = 48
_N_STUDY_GENES = 2000
_N_STUDY_SIGNALS = 200
_N_SPIKE_INS = 100
_N_HIDDEN_FACTORS = 2


@dataclass(frozen=True, kw_only=True, eq=False)
class ExpressionStudy:
    """A simulated study of gene expression.

    Attributes:
        expression: The log expression, with a row for each sample and a column for each gene.
        samples: The sample sheet, with the columns `disease`, `age`, `sex` and `batch`.
        genes: A row for each column of `expression`. `is_control` marks the spike-ins, and
            `is_signal` marks the genes that the disease really changes.
    """

    expression: DataFrame
    samples: DataFrame
    genes: DataFrame


def gene_table(rng: Rng = 0, *, as_frame: bool = True) -> DataFrame:
    """A simulated table of differential expression, with a p-value for each of 15,000 genes.

    The genes are independent, and about a third of them change. A change is easier to see in a
    highly expressed gene, so `baseMean` is a useful covariate. A gene without any reads has no
    p-value.

    Args:
        rng: An integer seed or a NumPy generator. The same integer gives the same table.
        as_frame: Whether to return a pandas table. Otherwise the result is a dict of NumPy arrays,
            with the names of the genes under `gene`.

    Returns:
        A table indexed by gene, with the columns `biotype`, `baseMean`, `log2FoldChange`, `pvalue`
        and `is_signal`. The last says which genes really change, which no real table can.

    Raises:
        ImportError: If `as_frame` is true and pandas is not installed.
        TypeError: If `rng` or `as_frame` is not of the kind described above.
        ValueError: If `rng` is negative.

    References:
        The columns are named as in DESeq2: Love, Huber and Anders (2014), "Moderated estimation of
        fold change and dispersion for RNA-seq data with DESeq2".
    """
    as_frame = _read_as_frame(as_frame)
    generator = _generator(rng, "genes")
    n_genes = _N_TABLE_GENES
    biotype = generator.choice(_BIOTYPES.size, n_genes, p=_BIOTYPE_SHARES)
    expected_count = generator.lognormal(_BIOTYPE_LOG_COUNTS[biotype], 2.5)
    n_libraries = 2 * _REPLICATES
    base_mean = generator.poisson(expected_count * n_libraries) / n_libraries

    is_signal = generator.random(n_genes) < _BIOTYPE_SIGNAL_SHARES[biotype]
    true_change = np.where(is_signal, generator.normal(0, 0.5, n_genes), 0)
    variance = 2 * (1 / expected_count + _DISPERSION) / _REPLICATES
    standard_error = np.sqrt(variance) / np.log(2)
    change = generator.normal(true_change, standard_error)
    change[base_mean == 0] = np.nan

    columns = {
        "gene": _numbered("gene", n_genes),
        "biotype": _BIOTYPES[biotype],
        "baseMean": base_mean,
        "log2FoldChange": change,
        "pvalue": 2 * ndtr(-abs(change) / standard_error),
        "is_signal": is_signal,
    }
    return _indexed_frame(columns, "gene") if as_frame else columns


def expression_study(rng: Rng = 0, *, as_frame: bool = True) -> ExpressionStudy:
    """A simulated study of 24 healthy and 24 ill people, with its sample sheet.

    The disease changes 200 of 2,000 genes. Age, sex and batch affect the genes too, and the ill are
    older on average, so age is a confounder. Two hidden factors make the genes correlated. A
    further 100 columns are spike-ins, which share those factors and are known not to change.

    Args:
        rng: An integer seed or a NumPy generator. The same integer gives the same study.
        as_frame: Whether its three parts are pandas tables. Otherwise `expression` is a NumPy
            array, and the other two are dicts of arrays, with the names under `sample` and `gene`.

    Returns:
        The expression matrix, the sample sheet, and what is known of each gene.

    Raises:
        ImportError: If `as_frame` is true and pandas is not installed.
        TypeError: If `rng` or `as_frame` is not of the kind described above.
        ValueError: If `rng` is negative.

    References:
        The model has known covariates and hidden factors, as in Gagnon-Bartsch and Speed (2012),
        "Using control genes to correct for unwanted variation in microarray data".
    """
    as_frame = _read_as_frame(as_frame)
    generator = _generator(rng, "study")
    position = np.arange(_N_SAMPLES)
    is_ill = position % 2 == 1
    is_male = position % 4 >= 2
    batch = position // 16
    age = generator.normal(np.where(is_ill, 54, 48), 10).round().astype(int)

    n_columns = _N_STUDY_GENES + _N_SPIKE_INS
    is_control = np.arange(n_columns) >= _N_STUDY_GENES
    is_signal = np.zeros(n_columns, dtype=bool)
    is_signal[generator.choice(_N_STUDY_GENES, _N_STUDY_SIGNALS, replace=False)] = True

    def effects(spread: float, n_variables: int = 1) -> Array:
        return generator.normal(0, spread, (n_variables, n_columns))

    hidden_factors = generator.standard_normal((_N_SAMPLES, _N_HIDDEN_FACTORS))
    expression = generator.normal(8 + effects(1.5), 0.4, (_N_SAMPLES, n_columns))
    expression += hidden_factors @ effects(0.3, _N_HIDDEN_FACTORS)
    expression += effects(0.2, 3)[batch]
    expression += np.outer(age - 50, effects(0.01) * ~is_control)
    expression += np.outer(is_male, effects(0.1) * ~is_control)
    expression += np.outer(is_ill, effects(0.7) * is_signal)

    samples = {
        "sample": _numbered("sample", _N_SAMPLES),
        "disease": np.where(is_ill, "ill", "healthy"),
        "age": age,
        "sex": np.where(is_male, "male", "female"),
        "batch": np.array(["A", "B", "C"])[batch],
    }
    names = np.concatenate([_numbered("gene", _N_STUDY_GENES), _numbered("spike", _N_SPIKE_INS)])
    genes = {"gene": names, "is_control": is_control, "is_signal": is_signal}
    if not as_frame:
        return ExpressionStudy(expression=expression, samples=samples, genes=genes)

    import pandas as pd

    sample_frame = _indexed_frame(samples, "sample")
    gene_frame = _indexed_frame(genes, "gene")
    matrix = pd.DataFrame(expression, index=sample_frame.index, columns=gene_frame.index)
    return ExpressionStudy(expression=matrix, samples=sample_frame, genes=gene_frame)


def _read_as_frame(as_frame: bool) -> bool:
    as_frame = options.read_flag(as_frame, "as_frame")
    if as_frame and find_spec("pandas") is None:
        raise ImportError("this example is a pandas table; install pandas, or pass as_frame=False")
    return as_frame


def _generator(rng: Rng, purpose: str) -> np.random.Generator:
    (seed,) = spawn_seeds(rng, purpose, 1)
    return np.random.default_rng(seed)


def _numbered(prefix: str, count: int) -> Array:
    """Names such as sample01 to sample48, which sort in the order of their numbers."""
    width = len(str(count))
    return np.array([f"{prefix}{number:0{width}}" for number in range(1, count + 1)])


def _indexed_frame(columns: dict[str, Array], index: str) -> DataFrame:
    import pandas as pd

    return pd.DataFrame(columns).set_index(index)
