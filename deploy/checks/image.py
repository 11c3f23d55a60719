"""Carries out the Dockerfile in a folder, as a user who is not root, with no Docker engine.

Debian's Python stands in for the base image's, and the image's own paths move into the folder.
What is read-only in a container belongs to root here.
"""

import json
import os
import re
import shlex
import shutil
from dataclasses import dataclass, field
from pathlib import Path
from string import Template

from processes import ROOT, run

# With these, Numba tells of each kernel that it loads, and of each function that it compiles.
TELLTALES = {"NUMBA_DEBUG_CACHE": "1", "NUMBA_DUMP_BYTECODE": "1", "PYTHONUNBUFFERED": "1"}
LOADED, COMPILED = "[cache] data loaded", "RESUME("
_PATHS = re.compile(r"(?<![\w./-])/(src|tmp|(opt|etc|var/lib|var/cache)/pumpward)\b")
_BUILDER = 10002


def instructions():
    text = re.sub(r"^#.*\n|\\\n", "", (ROOT / "Dockerfile").read_text(), flags=re.MULTILINE)
    return [tuple(line.split(maxsplit=1)) for line in text.splitlines() if line]


def setting(name):
    """The argument of the last instruction of this name. A list in it is given as a list."""
    argument = dict(instructions())[name]
    return json.loads(argument[argument.index("[") :]) if "[" in argument else argument


@dataclass
class Image:
    root: Path
    env: dict = field(default_factory=lambda: {"PATH": "/usr/bin:/bin", "LANG": "C.UTF-8"})
    build_log: str = ""

    def moved(self, text):
        return _PATHS.sub(lambda path: f"{self.root}{path[0]}", text)

    def path(self, path):
        return Path(self.moved(path))

    def process(self, user=None, **env):
        """Options for subprocess, as for a process in the container."""
        user = user or int(setting("USER").partition(":")[0])
        env = {**self.env, "TMPDIR": self.moved("/tmp"), **env}
        identity = {"user": user, "group": user, "extra_groups": []}
        return {"env": env, "cwd": self.path(setting("WORKDIR")), **identity}

    def command(self, *arguments):
        """As `docker run IMAGE ARGUMENTS`, but on loopback."""
        words = (*setting("ENTRYPOINT"), *arguments)
        return [self.moved(word).replace("0.0.0.0", "127.0.0.1") for word in words]


def build(root):
    """The result is in root/image. Only the last stage's own files are left there."""
    image, stages, stage, folder = Image(root / "image"), {}, "start", None
    image.root.mkdir()
    for name, argument in instructions():
        if name == "FROM":
            stages[stage] = dict(image.env)
            image.root.rename(root / stage)
            parent, _, stage = argument.partition(" AS ")
            image.env = dict(stages.get(parent, stages["start"]))
            image.path("/tmp").mkdir(parents=True)
        elif name in ("ARG", "ENV"):
            for key, _, value in (pair.partition("=") for pair in shlex.split(argument)):
                image.env[key] = Template(image.moved(value)).substitute(image.env)
        elif name == "WORKDIR":
            (folder := image.path(argument)).mkdir(parents=True, exist_ok=True)
        elif name == "COPY":
            _copy(image, argument.split(), folder)
        elif name == "RUN":
            run("chown", "-hR", f"{_BUILDER}", image.root)
            pip = {key: value for key, value in os.environ.items() if key.startswith("PIP_")}
            options = image.process(_BUILDER, **pip, **TELLTALES) | {"cwd": folder}
            image.build_log += run("sh", "-c", image.moved(argument), **options)
    image.path("/tmp").chmod(0o1777)
    return image


def _copy(image, words, folder):
    flags = dict(word[2:].split("=") for word in words if word.startswith("--"))
    *sources, destination = words[len(flags) :]
    target = folder / image.moved(destination)
    for source in sources:
        if "from" in flags:
            target.parent.mkdir(parents=True, exist_ok=True)
            (image.root.parent / flags["from"] / source[1:]).rename(target)
            run("chown", "-hR", flags.get("chown", "0:0"), target)
            continue
        assert f"!{source.rstrip('/')}" in (ROOT / ".dockerignore").read_text().split()
        if (ROOT / source).is_dir():
            ignore = shutil.ignore_patterns("__pycache__")
            shutil.copytree(ROOT / source, target, ignore=ignore, dirs_exist_ok=True)
        else:
            shutil.copy(ROOT / source, target)
