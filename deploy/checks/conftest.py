"""The image, a site's files as the docs make them, and the service that the image starts."""

import shutil
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest
from image import TELLTALES, build, setting
from processes import DEPLOY, get, run, started, until


@pytest.fixture(scope="session")
def image():
    with tempfile.TemporaryDirectory(prefix="pumpward-image-") as folder:
        Path(folder).chmod(0o755)  # pytest's own folders let no other user in.
        yield build(Path(folder))


@pytest.fixture(scope="session")
def secrets(image, tmp_path_factory):
    folder = tmp_path_factory.mktemp("site") / "secrets"
    run(DEPLOY / "make-secrets.sh", folder, "pumps.example.com", "192.0.2.1", env=image.env)
    return folder


@pytest.fixture(scope="session")
def service(image, secrets):
    """The image's default command, with the folders that Compose mounts."""
    shutil.copytree(DEPLOY / "example-site", image.path("/etc/pumpward/site"))
    shutil.copytree(secrets / "service", image.path("/etc/pumpward/secrets"))
    command = image.command(*setting("CMD"), "--grpc-port", "0", "--http-port", "0")
    with started(*command, **image.process(**TELLTALES)) as server:
        where, ca = server.listening(), secrets / "service" / "tls.crt"
        until(lambda: get(where["url"] + "readyz", ca))
        yield SimpleNamespace(server=server, address=where["address"], url=where["url"], ca=ca)
