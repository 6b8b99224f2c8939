import pytest

from sslab.protocols.identities import subscriber_key


@pytest.mark.parametrize(
    ("identity", "key"),
    [
        ("alice", "alice"),
        ("alice@ims.test", "alice"),
        ("SIP:alice@IMS.test:5060;transport=tcp", "alice"),
        ("sip:alice@[::1]:5060", "alice"),
        ("sip:%2B15550101@ims.test;user=phone", "+15550101"),
        ("sip:15550101;phone-context=ims.test@ims.test;user=phone", "15550101"),
        ("tel:+1-555-0101", "+15550101"),
        ("tel:alice", None),
        ("sip:alice", None),
        ("sip:alice@company.com", None),
        ("sip:alice@ims.test@company.com", None),
        ("", None),
    ],
)
def test_subscriber_key(identity, key):
    assert subscriber_key(identity, {"ims.test", "::1"}) == key
