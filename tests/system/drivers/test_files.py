"""The `control` keys, the examples' device files, and what `sslab init` writes."""

import pytest

from sslab.config.labfile import Ports
from sslab.errors import UsageError
from sslab_cli.catalogue import check, device_file
from sslab_cli.init import init
from tests.support.lab import sslab
from tests.support.tools import need


@pytest.mark.parametrize(
    ("control", "message"),
    [
        ("{}", "give one of command, agent, at and operator"),
        ("{at: /dev/ttyS0, operator: web}", "keep one of at and operator"),
        ("{agent: localhost}", "control.agent: write a host and a port"),
        ("{at: COM3}", "control.at: write a serial port's path"),
        ("{at: 'tcp://localhost:23'}", "control.at: write a serial port's path"),
        ("{at: /dev/ttyS0, baud: 11520}", "control.baud: no serial port has this rate"),
        ("{at: /dev/ttyS0, barring_password: '1\"2'}", "control.barring_password: write four digits"),
        ("{operator: webb}", "did you mean web?"),
        ("{operator: web, capabilities: true}", "capabilities goes only with command"),
    ],
)
def test_a_mistake_in_control(tmp_path, control, message):
    (path := tmp_path / "device.yaml").write_text(f"subscriber: alice\ncontrol: {control}\n")
    with pytest.raises(UsageError, match="line 2") as caught:
        device_file(path)
    assert message in str(caught.value)


@pytest.mark.parametrize("driver", ["agent", "at"])
def test_the_examples_are_valid(pytestconfig, driver):
    assert getattr(device_file(pytestconfig.rootpath / "examples" / driver / "device.yaml").control, driver)


def test_init_writes_valid_files_with_fresh_secrets(tmp_path, capsys):
    for name in "ab":
        init(tmp_path / name)
    check(tmp_path / "a/lab.yaml", [])
    check(tmp_path / "a/device.yaml", [])
    assert capsys.readouterr().out.count(": a valid ") == 2
    one, other = ((tmp_path / name / "lab.yaml").read_text().splitlines() for name in "ab")
    assert [a.split()[0] for a, b in zip(one, other, strict=True) if a != b] == ["password:", "k:", "opc:"]
    assert (tmp_path / "a/lab.yaml").stat().st_mode & 0o777 == 0o600


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "control.sh").write_text("mine")
    with pytest.raises(UsageError, match=r"control\.sh exists"):
        init(tmp_path)
    assert {each.name: each.read_text() for each in tmp_path.iterdir()} == {"control.sh": "mine"}
    with pytest.raises(UsageError, match="it is no folder"):
        init(tmp_path / "control.sh")


def test_the_first_command_that_init_suggests_passes(tmp_path, monkeypatch):
    need("curl")
    for port in Ports.model_fields:
        monkeypatch.setenv(f"SSLAB_PORT_{port.upper()}", "0")
    advice = sslab("init", "bed", cwd=tmp_path).stdout
    suggested = next(line.split() for line in advice.splitlines() if "sslab run" in line)
    assert "1 pass" in sslab(*suggested[1:], cwd=tmp_path).stdout
