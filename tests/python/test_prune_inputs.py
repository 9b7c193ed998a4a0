"""Budgets, data sets and weight files, as users write and save them."""

import gzip
import pickle
import struct
from fractions import Fraction

import numpy as np
import pytest

torch = pytest.importorskip("torch")
pytest.importorskip("torchvision")

from PIL import Image
from torch import nn

from copriv.prune import Budget, PruneError
from copriv.prune.data import cifar, fashion_mnist
from copriv.prune.folders import image_folder
from copriv.prune.loading import build_model, load_weights, normalized


def contents(loader):
    inputs, labels = zip(*loader, strict=True)
    return (255 * torch.cat(inputs)).round().byte().numpy(), torch.cat(labels).tolist()


def test_budgets_are_read_with_units():
    assert Budget.parse("blocks=0") == Budget(blocks=0)
    assert Budget.parse("online=4.1 MB, total=2GiB") == Budget(online=4_100_000, total=2**31)


@pytest.mark.parametrize(
    "text", ["", "4", "blocks=1.5", "blocks=2MB", "online=-1", "total=1ZB", "total=1,total=2"]
)
def test_bad_budgets_are_refused(text):
    with pytest.raises(PruneError, match="cannot read the budget"):
        Budget.parse(text)


@pytest.mark.parametrize("zipped", [True, False])
def test_fashion_mnist_holds_out_validation_images_from_the_training_set(tmp_path, zipped):
    images = np.random.default_rng(0).integers(0, 256, (20, 28, 28), dtype=np.uint8)
    for part in ("train", "t10k"):
        for name, array in (("images-idx3", images), ("labels-idx1", np.arange(20, dtype=np.uint8))):
            raw = struct.pack(f">4B{array.ndim}I", 0, 0, 8, array.ndim, *array.shape) + array.tobytes()
            path = tmp_path / f"{part}-{name}-ubyte{'.gz' * zipped}"
            path.write_bytes(gzip.compress(raw) if zipped else raw)
    data = fashion_mnist(tmp_path, batch_size=4, validation_share=0.2)
    (train_images, train), (_, validation) = contents(data.train), contents(data.validation)
    assert (len(validation), sorted(train + validation)) == (4, list(range(20)))
    np.testing.assert_array_equal(train_images[:, 0], images[train])

    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(PruneError, match=f"{path.name} is not a whole IDX file"):
        fashion_mnist(tmp_path)


@pytest.mark.parametrize("binary", [True, False])
@pytest.mark.parametrize("classes", [10, 100])
def test_cifar_in_both_forms(tmp_path, classes, binary):
    images = np.random.default_rng(0).integers(0, 256, (10, 3072), dtype=np.uint8)
    labels = list(range(classes - 10, classes))
    names = [*(f"data_batch_{i}" for i in range(1, 6)), "test_batch"] if classes == 10 else ["train", "test"]
    for name in names:
        if binary:
            columns = [labels] if classes == 10 else [[0] * 10, labels]
            np.column_stack([*columns, images]).astype(np.uint8).tofile(tmp_path / f"{name}.bin")
        else:
            batch = {"data": images, "labels" if classes == 10 else "fine_labels": labels}
            (tmp_path / name).write_bytes(pickle.dumps(batch, protocol=2))
    data = cifar(tmp_path, classes, batch_size=3)
    test_images, test_labels = contents(data.test)
    np.testing.assert_array_equal(test_images, images.reshape(10, 3, 32, 32))
    assert test_labels == labels
    assert next(iter(data.train))[0].shape == (3, 3, 32, 32)


def test_cifar_pickles_may_hold_only_arrays(tmp_path):
    for name in ("train", "test"):
        (tmp_path / name).write_bytes(pickle.dumps({"data": Fraction(1, 2)}))
    with pytest.raises(PruneError, match=r"asks for fractions\.Fraction"):
        cifar(tmp_path, 100)
    with pytest.raises(PruneError, match="holds no data_batch_1"):
        cifar(tmp_path, 10)


def test_image_folders(tmp_path):
    for folder, shade in (("train/cat", 10), ("train/dog", 200), ("val/dog", 200)):
        (tmp_path / folder).mkdir(parents=True)
        (tmp_path / folder / "._0.png").write_text("a file manager's notes")
        for index, mode in enumerate(("L", "RGB", "RGBA")):
            Image.new("L", (20, 12), shade).convert(mode).save(tmp_path / folder / f"{index}.PNG")
    data = image_folder(tmp_path, size=8, batch_size=2, validation_share=0.3)
    images, labels = contents(data.train)
    assert (data.classes, images.shape) == (2, (4, 3, 8, 8))
    assert [image.mean() for image in images] == [(10, 200)[label] for label in labels]
    assert contents(data.test)[1] == [1, 1, 1]

    (tmp_path / "val/dog/0.PNG").write_text("cut short")
    with pytest.raises(PruneError, match=r"cannot read the image .*0\.PNG"):
        contents(data.test)


@pytest.mark.parametrize(
    "wrap", [lambda m: m.state_dict(), lambda m: {"model": nn.DataParallel(m).state_dict()}]
)
def test_weights_load_from_the_usual_checkpoints(tmp_path, wrap):
    saved, loaded = nn.Linear(2, 2), nn.Linear(2, 2)
    torch.save(wrap(saved), tmp_path / "weights.pt")
    load_weights(loaded, tmp_path / "weights.pt")
    assert torch.equal(loaded.weight, saved.weight)


@pytest.mark.parametrize(
    ("saved", "message"),
    [(nn.Linear(2, 2), "more than tensors"), (nn.Linear(3, 3).state_dict(), "do not fit")],
)
def test_unusable_weights_are_refused(tmp_path, saved, message):
    torch.save(saved, tmp_path / "weights.pt")
    with pytest.raises(PruneError, match=message):
        load_weights(nn.Linear(2, 2), tmp_path / "weights.pt")


def test_library_models_are_built_for_the_data():
    model = build_model("torchvision:mobilenet_v2", 7, 3, {"width_mult": 0.25})
    assert (model.features[0][0].out_channels, model.classifier[1].out_features) == (8, 7)
    with pytest.raises(PruneError, match="cannot build torchvision:nothing"):
        build_model("torchvision:nothing", 7, 3, {})


def test_normalization_stays_fixed_in_training():
    x = torch.rand(2, 3, 4, 4)
    model = normalized(nn.Identity(), [0.1, 0.2, 0.3], [0.5], channels=3).train()
    torch.testing.assert_close(model(x), (x - torch.tensor([0.1, 0.2, 0.3])[:, None, None]) / 0.5)
