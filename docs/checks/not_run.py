"""The manual's commands that are not run here, each by how it starts, and why."""

NOT_RUN = {
    "`.ci/manual` installs Pumpward itself": (
        "python3 -m venv ",
        ". .venv/bin/activate",
        "pip install ",
    ),
    "`.ci/run` runs it": (
        "python3 run test",
        "npx @bufbuild/buf lint ",
    ),
    "It changes the checkout, or needs its history": (
        "python proto/generate.py",
        "npx @bufbuild/buf breaking ",
    ),
    "It is a long measurement": ("python benchmarks/",),
    "`.ci/deploy` runs the Node.js client": (
        "cd examples/node",
        "npm ",
        "node client.js ",
        "PUMPWARD_TOKEN=$(cat scada.token) NODE_EXTRA_CA_CERTS=",
    ),
    "It needs Docker or a cluster. `.ci/deploy` checks the files": ("docker ", "kubectl "),
    "It changes the machine. `.ci/deploy` checks the units": (
        "useradd ",
        "/opt/pumpward/bin/pip install ",
        "mkdir -p /etc/",
        "cp -r deploy/example-site /etc/",
        "PATH=/opt/pumpward/bin:$PATH deploy/make-secrets.sh ",
        "chown ",
        "cp deploy/systemd/",
        "systemctl ",
    ),
}
STARTS = tuple(start for starts in NOT_RUN.values() for start in starts)
