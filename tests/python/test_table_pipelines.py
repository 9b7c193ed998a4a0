"""Models from scikit-learn, XGBoost and LightGBM, against onnxruntime on rows that they did not see."""

import json
import os
from pathlib import Path

import lightgbm
import numpy as np
import onnx
import onnxmltools
import pytest
import xgboost
from onnx_models import run_program
from onnxmltools.convert.common.data_types import FloatTensorType
from skl2onnx import to_onnx
from skl2onnx.sklapi import CastTransformer
from sklearn import ensemble, linear_model, preprocessing, svm
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from table_models import (
    SEEN,
    UNSEEN,
    compile_model,
    customers,
    expect_onnxruntimes,
    refusal_of,
    simulate,
    write_rows,
)

TABLE, SCORE = customers(1)
TWO = np.where(SCORE > 0, "yes", "no")
THREE = np.array([3, 10, 500])[np.digitize(SCORE, [-0.7, 0.7])]
NUMBERS = TABLE[["year", "income", "ratio", "children"]].astype(np.float32)
EXACT, CALIBRATED = 1e-5, 0.03


def columns(*more):
    texts = make_pipeline(
        SimpleImputer(missing_values="", strategy="most_frequent"),
        preprocessing.OneHotEncoder(handle_unknown="ignore"),
    )
    return make_column_transformer(
        (
            make_pipeline(SimpleImputer(strategy="median"), preprocessing.StandardScaler()),
            ["year", "income", "ratio"],
        ),
        (preprocessing.OneHotEncoder(drop="first"), ["children"]),
        (texts, ["region", "plan"]),
        *more,
        sparse_threshold=0,
    )


def exported(estimator, table, target):
    return to_onnx(estimator.fit(table[SEEN], target[SEEN]), table[:1])


def boosted(estimator, rows, target, **fitting):
    estimator.fit(rows[SEEN], target[SEEN], **fitting)
    convert = (
        onnxmltools.convert_xgboost if "XGB" in type(estimator).__name__ else onnxmltools.convert_lightgbm
    )
    return convert(estimator, initial_types=[("x", FloatTensorType([None, rows.shape[1]]))])


def name_of(value):
    return type(value).__name__ if hasattr(value, "fit") else ""


@pytest.fixture(scope="module")
def logistic(tmp_path_factory):
    model = exported(make_pipeline(columns(), linear_model.LogisticRegression()), TABLE, TWO)
    # The samples have no gap and lack a category, which other rows may have all the same.
    samples = TABLE[SEEN].dropna().query("region != 'south'")
    return model, compile_model(tmp_path_factory.mktemp("logistic"), model, calibrate=samples)


def test_gaps_and_categories_that_no_sample_has(logistic):
    model, program = logistic
    rows = TABLE[UNSEEN].reset_index(drop=True)
    rows.loc[::7, "year"], rows.loc[::9, "region"] = np.nan, "unheard of"
    expect_onnxruntimes(program, model, rows, CALIBRATED)


def test_the_order_of_columns_and_other_columns_do_not_count(logistic):
    rows = TABLE[:20]
    untidy = rows.iloc[:, ::-1].assign(id="x").rename(columns={"year": "Year"})
    np.testing.assert_array_equal(simulate(logistic[1], untidy), simulate(logistic[1], rows))


@pytest.mark.parametrize(
    ("column", "cell", "words"),
    [
        ("children", 9, "column 'children' holds a category that the model does not know"),
        ("children", "", "('children'): the cell is empty"),
        ("children", 1.5, "column 'children' must be a whole number"),
        ("income", "lots", "('income'): the cell is not a plain number"),
        ("income", "inf", "column 'income' is infinite"),
        ("income", 1e12, "column 'income' is outside the range"),
    ],
)
def test_a_bad_cell_is_refused_by_its_column(logistic, tmp_path, column, cell, words):
    rows = TABLE[:3].astype(object)
    rows.loc[1, column] = cell
    given = write_rows(tmp_path / "bad", rows)
    assert words in refusal_of("cpv-vm", "--simulate", logistic[1], "--input", given)


@pytest.mark.parametrize(
    ("last", "target"),
    [
        (linear_model.LogisticRegression(), THREE),
        (OneVsRestClassifier(linear_model.LogisticRegression()), THREE),
        (linear_model.Ridge(), np.column_stack([SCORE * 1e4, SCORE**2])),
        (linear_model.RidgeClassifier(), TWO),
        (svm.SVC(kernel="linear"), TWO),
        (svm.SVC(kernel="linear", decision_function_shape="ovr"), THREE),
        (svm.SVR(kernel="linear"), SCORE),
    ],
    ids=name_of,
)
def test_linear_pipelines(tmp_path, last, target):
    bins = (preprocessing.KBinsDiscretizer(4, encode="onehot-dense"), ["year"])
    model = exported(make_pipeline(columns(bins), last), TABLE, target)
    program = compile_model(tmp_path, model, "--products", "auto", calibrate=TABLE[SEEN])
    expect_onnxruntimes(program, model, TABLE[UNSEEN], CALIBRATED)


def test_a_scaler_and_an_imputer_need_no_samples(tmp_path):
    model = exported(make_pipeline(columns(), linear_model.LogisticRegression()), TABLE, THREE)
    expect_onnxruntimes(compile_model(tmp_path, model), model, TABLE[UNSEEN], CALIBRATED)


def test_a_binarizer_is_exact_at_its_threshold(tmp_path):
    rows = np.random.default_rng(0).choice(np.float32([0.1, 0.3, 0.30000004, 1e9]), (100, 5))
    model = exported(
        make_pipeline(preprocessing.Binarizer(threshold=0.3), linear_model.Ridge()), rows, (rows > 0.3).sum(1)
    )
    expect_onnxruntimes(compile_model(tmp_path, model), model, rows, 1e-3)


@pytest.mark.parametrize("norm", ["l1", "l2", "max"])
def test_normalizers(tmp_path, norm):
    rows = np.random.default_rng(0).normal(1, 1, (400, 12)).astype(np.float32)
    model = exported(
        make_pipeline(preprocessing.Normalizer(norm), linear_model.Ridge(0.01)), rows, rows[:, 0]
    )
    expect_onnxruntimes(compile_model(tmp_path, model, calibrate=rows[SEEN]), model, rows[UNSEEN], CALIBRATED)


@pytest.mark.parametrize(
    ("last", "target", "real"),
    [
        (ensemble.RandomForestClassifier(10, random_state=0), TWO, np.float32),
        (ensemble.ExtraTreesClassifier(7, random_state=0), THREE, np.float32),
        (ensemble.GradientBoostingClassifier(n_estimators=20, random_state=0), THREE, np.float32),
        (
            ensemble.RandomForestRegressor(5, random_state=0),
            np.column_stack([SCORE * 1e5, SCORE]),
            np.float32,
        ),
        (ensemble.GradientBoostingClassifier(n_estimators=20, random_state=0), TWO, np.float64),
    ],
    ids=name_of,
)
def test_trees_after_encoders(tmp_path, last, target, real):
    table = TABLE.assign(exact=(SCORE.round(1) + TABLE.year).astype(real))
    years = (preprocessing.MinMaxScaler(), ["exact"])
    ordinal = (preprocessing.OrdinalEncoder(), ["region"])
    model = exported(make_pipeline(columns(ordinal, years), CastTransformer(), last), table, target)
    expect_onnxruntimes(compile_model(tmp_path, model), model, table[UNSEEN], EXACT)


@pytest.mark.parametrize(
    ("estimator", "target"),
    [
        (xgboost.XGBClassifier(n_estimators=20, n_jobs=1), (SCORE > 0) * 1),
        (xgboost.XGBClassifier(n_estimators=10, n_jobs=1), np.digitize(SCORE, [-0.7, 0.7])),
        (xgboost.XGBRegressor(n_estimators=20, n_jobs=1), SCORE * 1000),
        (lightgbm.LGBMClassifier(n_estimators=20, n_jobs=1, verbose=-1), TWO),
        (lightgbm.LGBMClassifier(n_estimators=10, n_jobs=1, verbose=-1), THREE),
        (lightgbm.LGBMRegressor(n_estimators=20, n_jobs=1, verbose=-1, min_data_per_group=5), SCORE),
    ],
    ids=name_of,
)
def test_boosted_trees_with_ties_and_gaps(tmp_path, estimator, target):
    fitting = {"categorical_feature": [3]} if "LGBM" in name_of(estimator) else {}
    model = boosted(estimator, NUMBERS.to_numpy(), target, **fitting)
    program = compile_model(tmp_path, model, "--columns", ",".join(NUMBERS))
    rows = NUMBERS[UNSEEN].reset_index(drop=True)
    rows.iloc[[5, -1]] = np.nan
    expect_onnxruntimes(program, model, rows, EXACT)


def test_a_private_run_of_a_table_equals_the_simulation(tmp_path, start_server, logistic):
    trees = exported(
        make_pipeline(columns(), ensemble.RandomForestClassifier(5, random_state=0)), TABLE, THREE
    )
    rows = write_rows(tmp_path / "rows", TABLE[1:12])
    for program in (logistic[1], compile_model(tmp_path, trees)):
        run_program("cpv-vm", "--simulate", program, "--input", rows, "--output", tmp_path / "clear.csv")
        server = start_server(program=program)
        run_program(
            "cpv-vm",
            "--party",
            "client",
            "--connect",
            server.address,
            "--input",
            rows,
            "--output",
            tmp_path / "private.csv",
        )
        assert (tmp_path / "private.csv").read_text() == (tmp_path / "clear.csv").read_text()


def test_a_fixed_batch_takes_any_number_of_rows(tmp_path):
    bagging = ensemble.BaggingRegressor(n_estimators=3, random_state=0)
    model = exported(make_pipeline(SimpleImputer(), bagging), NUMBERS.to_numpy(), SCORE)
    program = compile_model(tmp_path, model, "--input-shape", "8x4")
    expect_onnxruntimes(program, model, NUMBERS[:21].to_numpy(), 1e-3)


def test_trees_on_computed_features_are_refused(tmp_path):
    rows = NUMBERS.fillna(0).to_numpy()
    model = exported(
        make_pipeline(preprocessing.Normalizer(), ensemble.RandomForestRegressor(2)), rows, SCORE
    )
    (tmp_path / "m.onnx").write_bytes(model.SerializeToString())
    assert "not a feature that is computed" in refusal_of(
        "coprivc", tmp_path / "m.onnx", "-o", tmp_path / "m.cpv"
    )


def test_two_forests_of_one_size_have_one_program_and_send_little(tmp_path):
    files = []
    for seed in (0, 1):
        random = np.random.default_rng(seed)
        rows = (random.normal(size=(1000, 30)) * 1000**seed).astype(np.float32)
        noisy = (rows[:, seed] > 0) ^ (random.random(1000) < 0.3)
        model = boosted(
            xgboost.XGBClassifier(n_estimators=300, max_depth=6, n_jobs=1, max_bin=16), rows, noisy * 1
        )
        report = tmp_path / "report.json"
        program = compile_model(tmp_path, model, "--batch", 100, "--report", report, calibrate=rows[:20])
        files.append((program.read_bytes(), program.with_suffix(".cpw").read_bytes()))
    assert files[0][0] == files[1][0] and files[0][1] != files[1][1]
    assert json.loads(report.read_text())["bytes"]["total"] < 4e6


@pytest.mark.parametrize(
    ("name", "tolerance"),
    [("iris-random-forest", EXACT), ("wine-xgboost", EXACT), ("logistic-regression", 0.02)],
)
def test_the_corpus_gives_every_label(tmp_path, name, tolerance):
    folder = Path(os.environ.get("COPRIV_CORPUS_2", "none")) / name
    if not folder.is_dir():
        pytest.skip("COPRIV_CORPUS_2 names no folder")
    with np.load(folder / "input.npz") as given, np.load(folder / "expected.npz") as expected:
        (rows,), (labels, chances) = given.values(), expected.values()
    model = onnx.load(folder / "model.onnx")
    cells = simulate(compile_model(tmp_path, model, "--products", "auto", calibrate=rows[SEEN]), rows[UNSEEN])
    np.testing.assert_array_equal(cells[:, 0].astype(int), labels[UNSEEN].ravel())
    np.testing.assert_allclose(
        cells[:, 1:].astype(float), chances[UNSEEN].reshape(len(cells), -1), rtol=0, atol=tolerance
    )


@pytest.mark.parametrize("kind", [ensemble.RandomForestClassifier, ensemble.GradientBoostingRegressor])
def test_the_program_shows_no_shape_of_a_tree(tmp_path, kind):
    programs = set()
    for seed in (3, 4):
        table, score = customers(seed)
        trees = kind(n_estimators=8, max_depth=5, random_state=seed)
        picks = make_column_transformer(
            (SimpleImputer(), ["year", "income", "ratio"]),
            (preprocessing.OneHotEncoder(), ["children", "region"]),
        )
        model = exported(make_pipeline(picks, trees), table, np.digitize(score, [-1, 1]) * 10)
        programs.add(compile_model(tmp_path, model).read_bytes())
    assert len(programs) == 1
