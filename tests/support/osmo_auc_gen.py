"""osmo-auc-gen, as a second implementation of AKA."""

import subprocess

from tests.support.tools import need


def auc_gen(algorithm, k, rand, *options):
    """The fields that it prints, by name."""
    need("osmo-auc-gen")
    command = ["osmo-auc-gen", "-3", "-a", algorithm, "-k", k.hex(), "-r", rand.hex(), *options]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return dict(line.split(":\t", 1) for line in output.splitlines() if ":\t" in line)
