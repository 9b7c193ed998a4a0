"""scikit-learn pipelines and DataFrames in the copriv module."""

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.datasets import load_wine
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestClassifier
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression, Ridge, RidgeClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, OneHotEncoder, StandardScaler
from sklearn.svm import LinearSVC
from table_models import customers
from test_api import W, X, graph

import copriv

WINE = load_wine(as_frame=True).frame.rename(columns={"ash": "ash, g/l"})
TABLE, CLASSES = WINE.drop(columns="target"), WINE["target"]
SEEN, UNSEEN = slice(0, None, 2), slice(1, None, 2)
NAMED = CLASSES.map({0: "barolo", 1: "grignolino", 2: "barbera"})


def fitted(*steps, target=NAMED):
    return make_pipeline(*steps).fit(TABLE[SEEN], target[SEEN])


@pytest.fixture(scope="module")
def pipeline():
    return fitted(StandardScaler(), LogisticRegression())


@pytest.fixture(scope="module")
def model(pipeline):
    return copriv.compile(pipeline, calibrate=WINE[SEEN])


def test_a_client_matches_a_dataframes_columns_by_name(pipeline, model):
    rows = WINE[1::30].assign(note="not a number").iloc[:, ::-1]
    expected = pipeline.predict(TABLE[1::30]).tolist()
    assert len(set(expected)) == 3
    with copriv.Server(model) as server, copriv.Client(server.address) as client:
        assert client.program.columns == list(TABLE.columns)
        assert client.classify(rows) == expected
        assert client.classify(rows.rename(columns={"malic_acid": "Malic.Acid"})) == expected
        assert client.classify(rows.iloc[-1]) == expected[-1:]
        assert client.classify(pd.DataFrame(TABLE[1::30].to_numpy())) == expected
        np.testing.assert_allclose(client.run(rows)[1], pipeline.predict_proba(TABLE[1::30]), atol=0.02)


@pytest.mark.filterwarnings("ignore:Stochastic Optimizer")
@pytest.mark.parametrize("target", [NAMED, CLASSES * 10 - 3, CLASSES == 1], ids=["texts", "numbers", "two"])
@pytest.mark.parametrize("last", [LogisticRegression(), MLPClassifier((8,), random_state=0)], ids=type)
def test_labels_are_those_that_the_pipeline_predicts(last, target):
    picks = make_column_transformer(
        (StandardScaler(), ["proline", "alcohol"]), (MinMaxScaler(), slice("total_phenols", "hue"))
    )
    pipeline = fitted(picks, last, target=target)
    sure = np.diff(np.sort(pipeline.predict_proba(TABLE[UNSEEN]))[:, -2:]).ravel() > 0.05
    labels = np.array(copriv.compile(pipeline, calibrate=TABLE[SEEN]).classify(TABLE[UNSEEN]))
    assert sure.mean() > 0.5
    np.testing.assert_array_equal(labels[sure], pipeline.predict(TABLE[UNSEEN]).astype(str)[sure])
    assert pipeline[0].transformers_[0][2] == ["proline", "alcohol"]


@pytest.mark.parametrize("target", [NAMED, CLASSES == 1], ids=["three", "two"])
@pytest.mark.parametrize("last", [LinearSVC(), RidgeClassifier()], ids=type)
def test_classifiers_without_probabilities(last, target):
    pipeline = fitted(SimpleImputer(), StandardScaler(), PCA(5), last, target=target)
    labels = copriv.compile(pipeline, calibrate=TABLE[SEEN]).classify(TABLE[UNSEEN])
    assert np.mean(labels == pipeline.predict(TABLE[UNSEEN]).astype(str)) > 0.97


def test_an_export_that_disagrees_with_the_estimator_is_refused(monkeypatch):
    pipeline = fitted(StandardScaler(), LogisticRegression())
    monkeypatch.setattr(LogisticRegression, "predict_proba", lambda _, rows: np.full((len(rows), 3), 1 / 3))
    with pytest.raises(copriv.Error, match="other answers than scikit-learn"):
        copriv.compile(pipeline)


def test_a_regressor_gives_numbers_and_no_labels():
    pipeline = fitted(StandardScaler(), Ridge(), target=CLASSES)
    model = copriv.compile(pipeline, calibrate=TABLE[SEEN])
    np.testing.assert_allclose(
        model.simulate(TABLE[UNSEEN])[0].ravel(), pipeline.predict(TABLE[UNSEEN]), atol=0.03
    )
    with pytest.raises(copriv.Error, match="no class names"):
        model.classify(TABLE)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (TABLE.rename(columns={"hue": "colour"}), "lacks 'hue'; its columns are 'alcohol'"),
        (pd.concat([TABLE, TABLE["hue"]], axis=1), "more than one column named 'hue'"),
        (TABLE.astype({"hue": str}), "column 'hue' holds something other than numbers"),
        (TABLE.assign(hue=pd.Timestamp("2020-01-01")), "column 'hue' holds something other than numbers"),
        (TABLE.assign(hue=TABLE["hue"].where(TABLE.index != 5)), "column 'hue' is empty or NaN in row 5"),
    ],
)
def test_a_bad_table_is_refused_by_its_column(model, table, words):
    with pytest.raises(copriv.Error, match=words):
        model.simulate(table)


def test_estimators_that_cannot_be_private_are_explained():
    with pytest.raises(copriv.Error, match=r"call its fit\(\) first"):
        copriv.compile(make_pipeline(StandardScaler(), Ridge()))
    with pytest.raises(copriv.Error, match="OneHotEncoder takes text"):
        copriv.compile(make_pipeline(OneHotEncoder(), Ridge()).fit(NAMED.to_frame(), CLASSES))


def test_an_onnx_model_takes_its_column_names_from_the_samples():
    linear, table = (
        graph("(float[N,4] x) => (float[N,3] y)", "y = MatMul(x, w)"),
        pd.DataFrame(X, columns=[*"abcd"]),
    )
    np.testing.assert_allclose(
        copriv.compile(linear, calibrate=table).simulate(table[[*"dcba"]])[0], X @ W, atol=0.1
    )
    with pytest.warns(UserWarning, match="by position"):
        np.testing.assert_allclose(copriv.compile(linear).simulate(table)[0], X @ W, atol=0.01)


def test_several_inputs_take_the_columns_of_their_names():
    model = copriv.compile(graph("(float[N,1] a, float[N,1] b) => (float[N,1] y)", "y = Sub(a, b)"))
    np.testing.assert_allclose(
        model.simulate(pd.DataFrame({"b": [1, 2], "a": [5, 3]}))[0], [[4], [1]], atol=0.01
    )


@pytest.mark.filterwarnings("ignore:skl2onnx's export")
@pytest.mark.parametrize("last", [LogisticRegression(), RandomForestClassifier(9, random_state=0)], ids=type)
def test_a_pipeline_takes_texts_and_gaps(last):
    table, score = customers(2)
    table = table.rename(columns={"income": "income (EUR)"})
    numbers = make_pipeline(SimpleImputer(), StandardScaler())
    picks = make_column_transformer(
        (numbers, ["year", "income (EUR)", "ratio"]),
        (OneHotEncoder(handle_unknown="ignore"), ["region", "plan"]),
    )
    pipeline = make_pipeline(picks, last).fit(table[SEEN], score[SEEN] > 0)
    rows = table[UNSEEN].replace({"region": {"NA": "unheard of"}})
    chances = copriv.compile(pipeline, calibrate=table[SEEN]).simulate(rows.iloc[:, ::-1])[1]
    # scikit-learn scales in double precision, so a rare value on a threshold goes the other way.
    assert np.mean(np.abs(chances - pipeline.predict_proba(rows)) < 0.02) > 0.9


def test_a_forest_takes_a_dataframe_with_gaps():
    table = TABLE.assign(hue=TABLE["hue"].where(TABLE.index % 5 != 0))
    forest = RandomForestClassifier(9, random_state=0).fit(table[SEEN], NAMED[SEEN])
    assert copriv.compile(forest).classify(table[UNSEEN]) == forest.predict(table[UNSEEN]).tolist()
