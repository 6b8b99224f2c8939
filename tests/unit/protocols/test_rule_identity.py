"""Which URIs name the same party in a rule."""

import pytest

from sslab.protocols.simservs.conditions import Identity


@pytest.mark.parametrize(
    ("uri", "same"), [("tel:+1-555-0142", True), ("tel:15550142", False), ("sip:15550142@h", False)]
)
def test_a_local_number_is_not_the_global_one_with_its_digits(uri, same):
    assert Identity.of(uri).names(Identity.of("sip:+15550142@h")) is same
