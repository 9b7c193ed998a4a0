"""Tables, archives and sound through the two programs."""

import io
import struct
import wave
import zipfile

import numpy as np
import pytest
from echo import Echo
from numpy.testing import assert_allclose, assert_array_equal
from onnx_models import Model
from serving import ask, assert_fails, succeed
from test_compiler_cli import coprivc

CLEAN = "age,pay,member\n30,1.5,True\n41,-2,False\n52,4,True\n"
MESSY = 'id,member,note,age,pay\nA1,True,"x, y",30,1.5\nA2,False,,41,-2\nA3,True,?,52,4\n'
ROWS = np.array([[30, 1.5, 1], [41, -2, 0], [52, 4, 1]])


def test_a_calibration_header_names_the_columns_for_a_client_with_no_program(tmp_path, start_server):
    (tmp_path / "clean.csv").write_text(CLEAN)
    (tmp_path / "messy.csv").write_text(MESSY)
    samples = ["--calibrate", tmp_path / "clean.csv", "--check", tmp_path / "messy.csv"]
    echo = Echo(tmp_path, *samples, x=[1, 3])
    assert "'age', 'pay', 'member'" in echo.compiled.stdout
    server = start_server(program=echo.program)
    done = ask(server, "--input", tmp_path / "messy.csv", "--output", tmp_path / "y.npy")
    assert done.returncode == 0 and "warning" not in done.stderr
    assert_array_equal(np.load(tmp_path / "y.npy"), echo.read(tmp_path / "clean.csv"))
    assert_allclose(np.load(tmp_path / "y.npy"), ROWS, atol=0.1)
    assert_fails(echo.run(echo.write("short.csv", "id,age,member\n1,30,1\n")), "has no column 'pay'")


@pytest.mark.parametrize("shape", [[1, 3], [2, 3], [1, 3, 3]])
def test_named_columns_suit_rows_batches_and_sequences(tmp_path, shape):
    echo = Echo(tmp_path, "--columns", "age,pay,member", x=shape)
    assert_array_equal(echo.read(echo.write("messy.csv", MESSY)).reshape(3, 3), ROWS)


def test_a_model_with_an_input_for_each_column(tmp_path):
    echo = Echo(tmp_path, pay=[1, 1], age=[1], member=[1, 1])
    messy, short = echo.write("messy.csv", MESSY), echo.write("short.csv", "age,member\n30,1\n41,0\n52,1\n")
    for arguments in ([messy], [short, f"pay={messy}"]):
        pay, age, member = echo.read(*arguments)
        assert_array_equal(np.column_stack([age, pay, member]), ROWS)
    assert_fails(echo.run(short), "short.csv has no column 'pay'")
    assert_fails(echo.run(echo.write("bare.csv", "1,2,3\n")), "give its columns those names")


def test_without_names_columns_go_by_position_and_options_settle_doubts(tmp_path):
    echo = Echo(tmp_path, x=[1, 3])
    assert "by position" in echo.run(echo.write("clean.csv", CLEAN), "--quiet").stderr
    assert_fails(echo.run(echo.write("messy.csv", MESSY)), "--columns")
    doubtful = echo.write("doubtful.csv", "0;1;2\n1.250;4;5\n")
    assert_fails(echo.run(doubtful), "--header yes")
    assert_fails(echo.run(doubtful, "--header", "yes"), "--decimal point")
    assert_array_equal(echo.read(doubtful, "--header", "yes", "--decimal", "point"), [[1.25, 4, 5]])
    assert_fails(echo.run(doubtful, "--header", "perhaps"), "yes, no or ignore", status=2)
    column = echo.write("column.csv", "value\n1,5\n2\n-3,25\n")
    assert_fails(echo.run(column), "--decimal comma")
    assert_array_equal(echo.read(column, "--decimal", "comma"), [[1.5, 2, -3.25]])


@pytest.mark.parametrize("bad", ["41,,False", "41,NA,False", "41,high,False", "41,1,5,False", "41,False"])
def test_a_server_does_not_see_that_a_row_is_bad(tmp_path, start_server, bad):
    echo = Echo(tmp_path, "--columns", "age,pay,member", x=[1, 3])
    server, path = (
        start_server(program=echo.program),
        echo.write("bad.csv", CLEAN.replace("41,-2,False", bad)),
    )
    assert_fails(echo.run(path), "bad.csv, line 3")
    assert_fails(ask(server, "--input", path, "--output", tmp_path / "y.npy"), "bad.csv, line 3")
    server.await_log("served a client .*inferences=3")
    assert_array_equal(np.load(tmp_path / "y.npy"), [ROWS[0], [np.nan] * 3, ROWS[2]])


def test_a_refusal_gives_a_range_that_covers_every_input_and_no_value(tmp_path, start_server):
    echo, values = Echo(tmp_path, x=[1, 1]), np.array([[1.0], [301], [-7777]])
    np.save(path := tmp_path / "x.npy", values)
    checked = coprivc(tmp_path / "echo.onnx", "-o", tmp_path / "checked.cpv", "--check", path)
    for result in [echo.run(path), ask(start_server(program=echo.program), "--input", path), checked]:
        message = result.stderr.replace(str(tmp_path), "")
        assert result.returncode == 1 and "--input-range 16384 covers" in message and "7777" not in message
    assert_array_equal(Echo(tmp_path, "--input-range", 16384, x=[1, 1]).read(path), values)


def test_token_ids_and_masks_come_from_an_npz_by_name(tmp_path):
    random, model = np.random.default_rng(0), Model()
    ids, mask = model.input(np.zeros((1, 5), np.int64)), model.input(np.ones((1, 5), np.int64))
    output = model.add("Mul", model.add("Cast", ids, to=1), model.add("Cast", mask, to=1))
    model.simulated(tmp_path, output, options=["--input-range", 512])
    given = {
        mask: random.integers(0, 2, (6, 5)),
        "labels": np.array(["a"] * 6),
        ids: random.integers(0, 400, (6, 5)),
    }
    np.savez_compressed(tmp_path / "tokens.npz", **given)
    succeed("--party", "both", tmp_path / "m.cpv", "-i", tmp_path / "tokens.npz", "-o", tmp_path / "y.npy")
    assert_allclose(np.load(tmp_path / "y.npy"), given[ids] * given[mask], atol=0.01)


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
def test_zip64(tmp_path, monkeypatch, method):
    echo, file = Echo(tmp_path, x=[1, 3]), io.BytesIO()
    with monkeypatch.context() as patch:
        patch.setattr(zipfile, "ZIP64_LIMIT", 0)
        with zipfile.ZipFile(file, "w", method) as archive:
            for name in ["other.npy", "x.npy"]:
                with archive.open(name, "w", force_zip64=True) as member:
                    np.save(member, ROWS * (name == "x.npy"))
    assert b"PK\6\6" in file.getvalue()
    assert_array_equal(echo.read(echo.write("x.npz", file.getvalue())), ROWS)


SOUND = np.array([[-1, 0.5], [0.25, -0.125], [0, 0.75], [0.5, 0.5]])  # frames x channels


def pcm(samples, width, rate=8000):
    codes = (samples * 2 ** (8 * width - 1) + 128 * (width == 1)).astype("<i8")
    file = io.BytesIO()
    with wave.open(file, "wb") as sound:
        sound.setparams((samples.shape[1], width, rate, 0, "NONE", ""))
        sound.writeframes(codes.reshape(-1, 1).view("u1")[:, :width].tobytes())
    return file.getvalue()


def riff(coding, width, data, extensible=False, length=None):
    form = struct.pack("<2H2I2H", 0xFFFE if extensible else coding, 1, 8000, 8000 * width, width, 8 * width)
    form += struct.pack("<2H2I12x", 22, 8 * width, 4, coding) * extensible
    chunks = b"LIST\3\0\0\0odd\0fmt " + struct.pack("<I", len(form)) + form
    return b"RIFF\0\0\0\0WAVE" + chunks + b"data" + struct.pack("<I", length or len(data)) + data


def test_every_kind_of_wav_sample(tmp_path):
    echo, mono = Echo(tmp_path, "--sample-rate", 8000, x=[1, 4]), SOUND[:, 0]
    files = [pcm(SOUND[:, :1], width) for width in [1, 2, 3, 4]]
    files += [riff(3, 8, mono.tobytes()), riff(3, 4, mono.astype("f4").tobytes(), extensible=True)]
    files += [riff(3, 8, mono.tobytes(), length=0xFFFFFFFF)]
    for file in files:
        assert_array_equal(echo.read(echo.write("a.wav", file)), [mono])
    for coding, values in [(6, [-5504, 5504, -8, 848]), (7, [-32124, 32124, -716, 0])]:
        actual = echo.read(echo.write("a.wav", riff(coding, 1, b"\x00\x80\x55\xff")))
        assert_allclose(actual, [np.array(values) / 32768], atol=2e-4)
    for file, words in [
        (pcm(SOUND, 2, rate=44100), "the model takes 8000; resample"),
        (pcm(SOUND[:3], 2), "3 samples long"),
        (pcm(SOUND, 2)[:-4], "cut short"),
        (riff(0x11, 1, bytes(4)), "compressed"),
        (b"fLaC\0\0", "not WAV"),
    ]:
        assert_fails(echo.run(echo.write("a.wav", file)), words)


@pytest.mark.parametrize(
    ("shape", "expected"),
    [([1, 2, 4], SOUND.T[None]), ([1, 4, 2], SOUND[None]), ([1, 1, 2], SOUND.mean(axis=1).reshape(2, 1, 2))],
)
def test_channels_and_clips_follow_the_model(tmp_path, shape, expected):
    echo = Echo(tmp_path, x=shape)
    assert_array_equal(echo.read(echo.write("a.wav", pcm(SOUND, 2))), expected)
    assert "--sample-rate" in echo.run(tmp_path / "a.wav").stderr
