"""The forms in which a study may be given, and what is said about awkward ones."""

import pickle

import anndata
import dask.array as da
import evalfdr as ef
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from evalfdr._permutations.study import slabs
from scipy import sparse

RNG = np.random.default_rng(0)
N = 40
SHEET = pd.DataFrame(
    {
        "disease": np.tile(["case", "control"], N // 2),
        "age": RNG.normal(50, 10, N),
        "sex": np.repeat(["f", "m"], N // 2),
    },
    index=[f"s{k}" for k in range(N)],
)
IS_CASE = (SHEET["disease"] == "case").to_numpy()
X = pd.DataFrame(RNG.standard_normal((N, 1)) + RNG.standard_normal((N, 300)), index=SHEET.index)
X.iloc[IS_CASE, :40] += 2
X = X.add_prefix("g")
CONTROLS = np.arange(300) >= 270
NAMED = {"y": "disease", "nuisance": ["age", "sex"], "controls": CONTROLS}
EXPECTED = ef.associations(X, IS_CASE == 0, nuisance=SHEET[["age", "sex"]], controls=CONTROLS)


def assert_same(result, expected=EXPECTED):
    assert expected.n_rejected > 10
    for field in ("rejected", "pvalues", "adjusted", "familywise", "effect", "n_samples"):
        np.testing.assert_allclose(getattr(result, field), getattr(expected, field), rtol=1e-9)


def notes_of(*arguments, **options):
    return " ".join(ef.associations(*arguments, **options).notes)


@pytest.mark.parametrize(
    "sheet",
    [
        SHEET,
        SHEET.iloc[::-1],
        pd.concat([SHEET, SHEET.add_prefix("other", axis=0)]),
        pl.from_pandas(SHEET),
        pl.from_pandas(SHEET).lazy(),
        pa.table(SHEET),
        SHEET.to_dict("list"),
    ],
)
def test_variables_may_be_named(sheet):
    assert_same(ef.associations(X, samples=sheet, **NAMED))


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_matrix, da.from_array])
def test_anndata(convert):
    data = anndata.AnnData(convert(X.to_numpy()), obs=SHEET, var=pd.DataFrame(index=X.columns))
    data.var["is_control"] = CONTROLS
    result = ef.associations(data, **NAMED | {"controls": data.var["is_control"]})
    assert_same(result)
    assert data.var.join(result.to_frame())["rejected"].tolist() == EXPECTED.rejected.tolist()


@pytest.mark.parametrize(
    "controls",
    [
        list(X.columns[270:]),
        set(X.columns[270:]),
        X.columns[270:],
        np.arange(270, 300),
        pd.Series(CONTROLS, X.columns).iloc[::-1],
    ],
)
def test_controls_as_labels_positions_or_a_mask(controls):
    assert_same(ef.associations(X, samples=SHEET, **NAMED | {"controls": controls}))


def test_controls_are_not_tested():
    frame = pickle.loads(pickle.dumps(EXPECTED)).to_frame()
    assert frame.loc[CONTROLS, ["evalue", "pvalue", "adjusted", "familywise"]].isna().all(axis=None)
    assert (EXPECTED.n_tests, EXPECTED.n_missing, EXPECTED.n_factors) == (270, 0, 1)
    np.testing.assert_array_equal(ef.ebh(EXPECTED.evalues).rejected, EXPECTED.rejected)
    np.testing.assert_array_equal(EXPECTED.adjusted <= 0.05, EXPECTED.rejected)
    assert EXPECTED.summary()["bh"][1] == ef.bh(EXPECTED.pvalues).n_rejected


@pytest.mark.parametrize("subjects", [None, np.arange(N) // 2])
@pytest.mark.parametrize("statistic", ["t", "rank"])
def test_slabs_and_workers_do_not_change_the_answer(tmp_path, monkeypatch, subjects, statistic):
    x = np.where(RNG.random(X.shape) < 0.03, np.nan, X).astype(np.float32)
    options = {"subjects": subjects, "statistic": statistic, "permutations": 1100}
    options |= {"y": IS_CASE, "nuisance": SHEET["age"].to_numpy(), "controls": CONTROLS}
    expected = ef.associations(x, threads=1, **options)
    np.save(tmp_path / "x.npy", x)
    monkeypatch.setattr(slabs, "_MAX_SLAB_VALUES", 800 * N)
    assert_same(ef.associations(np.load(tmp_path / "x.npy", mmap_mode="r"), **options), expected)
    assert_same(ef.associations(da.from_array(x, chunks=(7, 29)), **options), expected)


@pytest.mark.slow
def test_a_cluster_gives_the_same_answer_and_errors():
    from distributed import Client

    infinite = np.where(np.arange(300) == 222, np.inf, X)
    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None):
        assert_same(ef.associations(da.from_array(X.to_numpy(), (N, 70)), samples=SHEET, **NAMED))
        with pytest.raises(ValueError, match=r"X\[0, 222\] is inf"):
            ef.associations(da.from_array(infinite, (N, 70)), IS_CASE)


@pytest.mark.parametrize(
    "y",
    [
        pd.Categorical(SHEET["disease"], ["unused", "control", "case"], ordered=True),
        pl.Series(SHEET["disease"].tolist(), dtype=pl.Enum(["control", "case"])),
        pa.DictionaryArray.from_arrays(IS_CASE.astype(int), ["control", "case"], ordered=True),
    ],
)
def test_an_ordered_y_gives_the_direction(y):
    result = ef.associations(X, y, alternative="greater")
    assert_same(result, ef.associations(X, IS_CASE, alternative="greater"))
    assert (result.direction[:40] == 1).all()


def test_the_effect_is_for_one_unit_of_a_numeric_y():
    np.testing.assert_allclose(
        10 * ef.associations(X, 10.0 * IS_CASE).effect, ef.associations(X, IS_CASE).effect
    )


def test_a_sample_without_a_nuisance_value_is_left_out():
    sheet = SHEET.assign(age=SHEET["age"].mask(SHEET.index == "s3"))
    result = ef.associations(X, samples=sheet, **NAMED)
    assert_same(result, ef.associations(X.drop("s3"), samples=SHEET, **NAMED))
    assert "1 rows were left out, because nuisance['age'] is missing there." in result.notes
    with pytest.raises(ValueError, match=r"\['s3'\] \(position 3\) is missing"):
        ef.associations(X, samples=sheet, nan_policy="raise", **NAMED)


def test_notes_on_the_design():
    codes = np.arange(N) % 3
    assert "y was read as a number" in notes_of(X, codes)
    assert "nuisance was read as a number" in notes_of(X, IS_CASE, nuisance=codes)
    assert "read as a number" not in notes_of(X, codes.astype(str), nuisance=SHEET["age"])
    small_sites = (np.arange(N) // 3).astype(str)
    assert "not permuted within the levels" in notes_of(X, IS_CASE, nuisance=small_sites)
    assert "leaving them out" in notes_of(X, IS_CASE, strata=IS_CASE & (np.arange(N) < 9))
    assert "does not centre" in notes_of(X, IS_CASE, strata=SHEET["sex"], statistic="welch")
    assert "nothing can be found" in notes_of(X[:6], IS_CASE[:6])
    sheet = SHEET.assign(donor_id=np.arange(N) // 4)
    assert "subjects='donor_id'" in notes_of(X, "disease", samples=sheet)


def test_features_without_a_test_are_named():
    x = X.copy()
    x.loc[IS_CASE, "g7"] = np.nan
    x["g8"] = np.nan
    x["g9"] = 2 * SHEET["age"]
    result = ef.associations(x, IS_CASE, nuisance=SHEET["age"])
    notes = " ".join(result.notes)
    assert "with the others: features 'g7'. If a missing value" in notes
    assert "no test: features 'g8'" in notes
    assert "nuisance variables: features 'g9'" in notes
    assert (result.n_tests, result.n_missing) == (300, 3)


def test_blocks_that_fix_y_leave_nothing_to_find():
    site = np.arange(N) // 10
    result = ef.associations(X, site % 3 == 0, nuisance={"a": site < 2, "b": site % 2 == 0})
    assert (result.n_permutations, result.n_rejected) == (0, 0)
    assert (result.adjusted == 1).all()
    assert "nothing can be found" in result.notes[0]


IS_RARE = np.arange(N) < 8
UNEVEN_SUBJECTS = np.repeat(np.arange(16), [1] * 8 + [4] * 8)


@pytest.mark.parametrize(
    ("x", "y", "options", "message"),
    [
        (X.mul(1 + 2 * IS_RARE, axis=0), IS_RARE, {}, "use statistic='welch'"),
        (X, IS_CASE, {"strata": np.maximum(np.arange(N), 9)}, "pass it as nuisance="),
        (X, SHEET["age"] > 50, {"nuisance": SHEET["age"], "statistic": "rank"}, "seldom linear"),
        (X, IS_RARE, {"subjects": UNEVEN_SUBJECTS}, "numbers of rows depend on y"),
        (X, np.arange(N) % 4 == 0, {"subjects": np.arange(N) // 4}, "subjects as strata="),
    ],
)
def test_warnings(x, y, options, message):
    with pytest.warns(ef.DataWarning, match=message):
        ef.associations(x, y, **options)


PAIRS = {"subjects": np.arange(N) // 2}


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        ("disease", {}, "pass one as samples="),
        ("illness", {"samples": SHEET}, "samples has only 'disease', 'age', 'sex'"),
        (IS_CASE, {"samples": SHEET}, "samples has no effect"),
        (IS_CASE, {"nuisance": SHEET}, r"explained by nuisance\['disease'\]"),
        (IS_CASE, {"nuisance": RNG.random((N, 38))}, "nothing to estimate noise from"),
        (IS_CASE, {"nuisance": np.full(N, np.inf)}, "it must be finite"),
        (IS_CASE, {"controls": ["g1", "h2"]}, "'h2', which X does not have"),
        (IS_CASE, {"controls": CONTROLS[1:]}, r"mask of shape \(299,\)"),
        (IS_CASE, {"controls": CONTROLS.astype(int)}, "convert it to booleans"),
        (IS_CASE, {"statistic": "welch", "controls": CONTROLS}, "controls does not apply"),
        (SHEET["age"], {"statistic": "welch"}, "compares two classes"),
        (SHEET["disease"], {"alternative": "less"}, "boolean, numeric or ordered"),
        (list("abcd" * 10), {"alternative": "less"}, "F test has no direction"),
        (None, {"nuisance": SHEET["age"]}, "only one sign"),
        (None, {"nuisance": SHEET["sex"]}, "holds categories"),
        (IS_CASE, PAIRS | {"strata": SHEET["sex"]}, "strata does not apply"),
        (IS_CASE, PAIRS | {"statistic": "welch"}, "independent classes"),
        (IS_CASE, PAIRS | {"nuisance": np.arange(N)}, "same slope on y in every subject"),
        (list("abcd" * 10), PAIRS, "one contrast"),
        (np.arange(N) < 9, PAIRS, "only 1 of the 20 subjects"),
        (IS_RARE, PAIRS | {"strata": IS_CASE}, "constant within each of the subjects"),
    ],
)
def test_errors(y, options, message):
    with pytest.raises(ValueError, match=message):
        ef.associations(X, y, **options)


def test_each_design_states_its_own_guarantee():
    with_gap = X.mask(X > 4)

    def guarantee(x=X, y=IS_CASE, **options):
        return ef.associations(x, y, permutations=20, **options).guarantee

    age = {"nuisance": SHEET["age"]}
    assert "Gaussian" not in guarantee()
    assert "Gaussian errors" in guarantee(**age)
    assert "far above α" in guarantee(**age)
    assert "Gaussian" not in guarantee(statistic="rank", **age)
    assert "Gaussian" not in guarantee(with_gap, **age)
    assert "are missing must not depend on y" in guarantee(with_gap)
    assert "hidden factor that goes with y" in guarantee(controls=CONTROLS)
    assert "opposite effect" in guarantee(alternative="less")
    assert "slopes on y are jointly symmetric" in guarantee(**PAIRS)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::evalfdr.DataWarning")
@pytest.mark.parametrize(
    ("name", "y", "options", "n_by_bh", "fewest", "most"),
    [
        ("urine_sacurine", "gender", {"nuisance": ["age", "bmi"]}, 36, 15, 26),
        ("urine_sacurine", "age", {"nuisance": ["gender", "bmi"]}, 38, 20, 30),
        ("ups1_ramus", "log_amol", {}, 255, 150, 220),
        ("bladder_batch", "cancer", {"nuisance": "batch_label"}, 14_786, 8_000, 10_500),
        ("eeg_attention", "visibility", {"subjects": "subject"}, 100, 75, 100),
        ("eeg_attention", "sex", {"subjects": "subject"}, 0, 0, 0),
    ],
)
def test_real_studies(real_data, name, y, options, n_by_bh, fewest, most):
    """BH's counts are an independent implementation's, and the ranges are around its own."""
    sheet = real_data(f"studies/{name}.samples.csv")
    sheet["log_amol"] = np.log(sheet.get("amol", 1))
    sheet["batch_label"] = sheet["batch"].astype(str) if "batch" in sheet else ""
    result = ef.associations(real_data(f"studies/{name}.npz")["X"], y, samples=sheet, **options)
    assert ef.bh(result.pvalues).n_rejected == n_by_bh
    assert fewest <= result.n_rejected <= most


@pytest.mark.parametrize("statistic", ["t", "rank"])
@pytest.mark.parametrize("y", [IS_CASE, None])
def test_studies_with_next_to_nothing_in_them(statistic, y):
    x = np.column_stack([np.ones(N), np.full(N, np.nan), X.iloc[:, :2]])
    for controls in ([], [0, 1], [0, 1, 2, 3]):
        result = ef.associations(x, y, statistic=statistic, controls=controls)
        assert result.n_tests == 4 - len(controls)
        assert result.n_factors <= len(controls) // 3
        assert len(result.to_frame()) == 4
    assert ef.associations(x[:, :0], y, statistic=statistic).to_frame().empty


def test_a_misspelt_class_shows_in_the_notes():
    y = np.where(IS_CASE, "ill", "healthy")
    y[0] = "Healthy"
    notes = " ".join(ef.associations(X, y).notes)
    assert "y has 3 classes" in notes
    assert "only one sample has: 'Healthy'." in notes
