"""The device file of somebody else's ISDN gateway."""

import pytest

from sslab.config.devicefile import load_device
from sslab.errors import UsageError

FIRST, SECOND = (
    "{number: +15550201, address: '127.0.0.1:5921'}",
    "{number: +15550202, address: '127.0.0.1:5922'}",
)


def test_a_device_file_lists_the_accesses(tmp_path):
    (path := tmp_path / "gateway.yaml").write_text(f"gateway: [{FIRST}, {SECOND}]")
    assert [(each.number, each.address) for each in load_device(path).gateway] == [
        ("+15550201", "127.0.0.1:5921"),
        ("+15550202", "127.0.0.1:5922"),
    ]


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("gateway:", "list two accesses"),
        (f"gateway: [{FIRST}]", "list two accesses"),
        (f"gateway: [{FIRST}, {FIRST}]", "the same number"),
        (f"gateway: [{FIRST}, {SECOND.replace('5922', '5921')}]", "the same address"),
        (f"gateway: [{FIRST}, {SECOND.replace(':5922', '')}]", "a host and a port"),
        (f"gateway: [{FIRST}, {SECOND}]\nsubscriber: alice", "remove `gateway`"),
        (f"gateway: [{FIRST}, {SECOND}]\nserver: {{isc: '127.0.0.1:5070'}}", "one device"),
    ],
)
def test_a_bad_device_file_says_why(tmp_path, text, problem):
    (path := tmp_path / "gateway.yaml").write_text(text)
    with pytest.raises(UsageError, match=problem):
        load_device(path)
