"""Writes the Python stubs beside the .proto file, or into the folder given as an argument."""

import sys
import sysconfig
from importlib.resources import files
from pathlib import Path
from shutil import which

from grpc_tools import protoc


def generate(out: Path) -> int:
    arguments = [f"-I{Path(__file__).parent}", f"-I{files('grpc_tools') / '_proto'}"]
    for name in ("mypy", "mypy_grpc"):
        plugin = which(f"protoc-gen-{name}", path=sysconfig.get_path("scripts"))
        arguments += [f"--plugin=protoc-gen-{name}={plugin}", f"--{name}_out=quiet:{out}"]
    arguments += [f"--python_out={out}", f"--grpc_python_out={out}"]
    return int(protoc.main(["protoc", *arguments, "pumpward/v1/pumpward.proto"]))


if __name__ == "__main__":
    sys.exit(generate(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent))
