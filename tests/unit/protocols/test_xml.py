import pytest

from sslab.protocols import xml


@pytest.mark.parametrize(
    ("data", "phrase"),
    [
        (b"", "empty"),
        (b"<a><b></a>", "line 1"),
        (b"<p:a/>", "prefix p"),
        (b"<a>&x;</a>", "Entity 'x'"),
        (b'<?xml version="1.0"?><!-- c --><!DOCTYPE a [<!ENTITY x "y">]><a>&x;</a>', "DOCTYPE"),
        ('<!DOCTYPE a [<!ENTITY x "y">]><a>&x;</a>'.encode("utf-16"), "DOCTYPE"),
        (b"<a>" * 33 + b"</a>" * 33, "more than 32 deep"),
        (b"<a>" * 5000, "more than 32 deep"),
        (b"<a>" + b" " * xml.MAX_BYTES + b"</a>", "the limit is 65536"),
    ],
    ids=range(9),
)
def test_bad_xml_is_refused_with_its_cause(data, phrase):
    with pytest.raises(xml.XmlError, match=phrase):
        xml.parse(data)


def test_the_deepest_allowed_nesting_is_read():
    assert len(list(xml.parse(b"<a>" * 32 + b"</a>" * 32).iter())) == 32


def test_comments_are_neither_children_nor_text():
    root = xml.parse(b"<a> tr<!-- <!DOCTYPE a> -->ue <b/><?p?></a>")
    assert [child.tag for child in xml.children(root)] == ["b"]
    assert xml.text_of(root) == "true"
