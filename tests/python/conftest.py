"""Fixtures for the tests that run coprivc and cpv-vm, which they find on PATH."""

from types import SimpleNamespace

import pytest

pytest.register_assert_rewrite("serving")

import serving  # noqa: E402


@pytest.fixture(scope="session")
def tiny_model(tmp_path_factory):
    return serving.make_model(tmp_path_factory.mktemp("tiny-model"))


@pytest.fixture(scope="session")
def certificates(tmp_path_factory):
    """Certificates named server, client and other, each with its `path` and `pin`."""
    folder = tmp_path_factory.mktemp("certificates")

    def make(name):
        path = folder / f"{name}.crt"
        return SimpleNamespace(path=path, pin=serving.succeed("--make-cert", path).stdout.strip())

    return SimpleNamespace(**{name: make(name) for name in ("server", "client", "other")})


@pytest.fixture
def start_server(tiny_model):
    """Starts servers, of the tiny model unless told otherwise, and kills them after the test."""
    servers = []

    def start(*options, program=tiny_model.program, **settings):
        servers.append(serving.Server(program, *options, **settings))
        return servers[-1]

    yield start
    for server in servers:
        server.kill()
