"""report.html in Chromium."""

import pytest

from sslab.pages.evidence import MAX_CAPTURE
from sslab.v1 import collector_pb2, tap_pb2
from sslab_runner.reports import CaseReport, page
from tests.support.devices import reference
from tests.system.pages.hostile import MARKUP, SHOWN, assert_it_stays_text, hostile_report


@pytest.fixture
def show(browser, tmp_path):
    """Opens a report that has no other file beside it, and checks that it asks for none."""
    path = tmp_path / "report.html"

    def open_report(*reports, at="#case-1", device="my-phone"):
        path.write_bytes(page.report_html(collector_pb2.Run(device=device), reports))
        browser.open(path.as_uri() + at)

    yield open_report
    assert browser.requests == [path.as_uri()]


def made(*payloads, protocol=tap_pb2.PROTOCOL_SIP, change=None, **result):
    events = [
        tap_pb2.WireEvent(service="cscf", peer="ue", received=True, protocol=protocol, payload=each)
        for each in payloads
    ]
    return CaseReport(collector_pb2.CaseResult(**result), events, b"", "made.pcapng", change)


def rows(browser):
    return dict(zip(browser.texts(".decoded dt"), browser.texts(".decoded dd"), strict=True))


@pytest.mark.parametrize(
    ("case", "fault", "label", "fields"),
    [
        ("34.229-1/15.14", "left_deactivated", "PUT", {"Content-Type": "application/vnd.etsi.simservs+xml"}),
        ("34.229-1/15.6", "deflect_other_contact", "302", {"Contact": "<sip:other-user@company.com>"}),
        ("103975/CUG_U01_001/isdn", "cug_other_index", "SETUP", {"cUGIndex": "6", "SAPI": "0"}),
        (
            "34.123-1/15.4.4",
            "ss_no_basic_service",
            "REGISTER",
            {"SS code": "CFB (0x29)", "basic service": "absent"},
        ),
    ],
)
async def test_a_failure_is_marked_under_its_step_and_decoded(
    judge, browser, show, case, fault, label, fields
):
    report = await judge(case, reference(faults=[fault]))
    show(report, at="")
    browser.click("#failures a")
    assert "first wrong message" in browser.text(".band.fail ~ .marked")
    assert label in browser.text(".marked")
    assert browser.texts(".marked .when b") == [str(report.result.frame)]
    assert len(browser.texts(".message")) == len(report.events)
    assert browser.texts(".outcome dd") == [report.result.expected, report.result.received]
    assert fields.items() <= rows(browser).items()
    browser.click('.message[data-frame="2"]')
    assert browser.text(".decoded h3").startswith("2. ")
    assert not fields.items() <= rows(browser).items()


async def test_a_pass_shows_its_lifelines_document_trace_and_capture(judge, browser, show, tmp_path):
    report = await judge("34.229-1/15.14", spans=True)
    show(report)
    browser.text(".ladder")
    assert browser.texts(".heads b") == ["ue", "BSF", "XCAP", "CSCF"]
    assert browser.texts(".marked") == []
    assert browser.run("[...document.querySelectorAll('.arrow')].slice(0, 2).map((a) => a.className)") == [
        "arrow right",
        "arrow left",
    ]
    assert [title.split(":")[0] for title in browser.texts(".document h3")] == ["Step 1-5b", "Step 7-8b"]
    assert browser.text(".diff del").split() == ["-", "<rule-deactivated/>"]
    assert any("step 6" in name for name in browser.texts(".span .name"))
    assert not browser.texts(".span.grpc")
    browser.click(".waterfall input")
    assert browser.texts(".span.grpc")
    assert browser.download("a.capture", tmp_path).read_bytes() == report.pcapng


async def test_a_gsm_message_stands_under_the_step_that_read_it(judge, browser, show):
    show(await judge("34.123-1/15.4.4", reference(faults=["ss_no_basic_service"])))
    assert "Adapted" in browser.text(".notes")
    browser.text(".ladder")
    lines = browser.texts(".rows > *")
    for step, message in ("2", "CM SERVICE REQUEST"), ("4", "AUTHENTICATION RESPONSE"), ("7", "REGISTER"):
        band = next(at for at, line in enumerate(lines) if f"Step {step}" in line)
        assert message in lines[band + 1]


async def test_a_mobile_changes_the_document(judge, browser, show):
    report = await judge("lab/gsm/forwarding-on-every-access")
    show(report)
    browser.text(".diff")
    assert any("<target>" in line for line in browser.texts(".diff ins"))


def test_the_summary_puts_regressions_and_failures_first(browser, show):
    show(
        made(id="a/1", source="A", verdict="VERDICT_PASS", change="fix"),
        made(id="b/1", source="B", verdict="VERDICT_PASS"),
        made(id="b/2", source="B", verdict="VERDICT_FAIL", change="known_failure"),
        made(id="lab/ut/3", verdict="VERDICT_INCONCLUSIVE", change="regression"),
        at="",
    )
    assert browser.texts("#failures a") == ["lab/ut/3", "b/2"]
    assert browser.texts(".specification summary b") == ["The lab's own: ut", "B", "A"]
    assert browser.texts(".specification a") == ["lab/ut/3", "b/2", "b/1", "a/1"]
    assert {"1 fix", "1 known failure", "1 regression", "2 pass"} <= set(browser.texts(".totals .badge"))
    assert browser.run("document.querySelectorAll('[data-pack]').length") == 4
    browser.click("#failures a")
    assert browser.texts("h1") == ["inconclusive lab/ut/3 regression"]
    browser.click("nav a")
    assert browser.texts("h1") == ["my-phone"]


def test_the_parts_of_a_body_are_made_readable(browser, show):
    parts = (
        "--b\r\nContent-Type: application/sdp\r\n\r\nv=0\r\n--b\r\n\r\n<cug><i a='>'>5</i><x/></cug>\r\n--b--"
    )
    show(made(f"INVITE x SIP/2.0\r\nc: multipart/mixed;boundary=b\r\n\r\n{parts}".encode()))
    browser.text(".xml")
    assert browser.texts(".xml > div") == ["<cug>", "<i a='>'>5</i>", "<x/>", "</cug>"]
    assert "v=0" in browser.texts("pre.code")
    browser.click(".decoded summary")
    assert browser.texts(".hex")[0].startswith("0000  49 4e 56 49")


def test_markup_stays_text(browser, show):
    show(hostile_report(), device=MARKUP)
    assert_it_stays_text(browser)
    assert SHOWN in browser.text(".span .name")
    browser.click("nav a")
    assert browser.texts("h1") == [SHOWN]


def test_the_policy_refuses_another_script(browser, show):
    show(made())
    browser.run(
        "try { document.body.insertAdjacentHTML('beforeend', '<hr>') } catch (e) { window.e = e.name }"
    )
    browser.run("document.body.setAttribute('style', 'display: none')")
    assert browser.run("[window.e, document.body.checkVisibility()]") == ["TypeError", True]
    browser.events = [each for each in browser.events if each["method"] != "Log.entryAdded"]


def test_a_long_exchange_is_cut_but_keeps_the_wrong_message(browser, show):
    payloads = [b"OPTIONS %d SIP/2.0\r\n\r\n" % number for number in range(1, 701)]
    payloads[:16] = [each + b"<" * (MAX_CAPTURE // 16) for each in payloads[:16]]
    show(made(*payloads, verdict="VERDICT_FAIL", frame=600))
    assert browser.text(".start") == "OPTIONS 600 SIP/2.0"
    assert browser.texts(".band") == [
        "Messages 501 to 579 are only in the capture",
        "Messages 606 to 700 are only in the capture",
    ]
    assert browser.run("document.querySelector('a.capture').getAttribute('href')") == "./made.pcapng"
    browser.click('.message[data-frame="1"]')
    assert browser.texts(".remark") == ["Only the first 16384 octets are shown."]


def test_failures_are_decoded_first_when_there_are_too_many_gsm_messages(browser, show, monkeypatch):
    monkeypatch.setattr(page, "MAX_DECODED", 1)
    ping = b"\x00\x01\xfe\x00"
    show(*(made(ping, protocol=tap_pb2.PROTOCOL_IPA, verdict=f"VERDICT_{v}") for v in ("PASS", "FAIL")))
    assert "too many messages" in browser.text("#case-1 .remark")
    browser.run("location.hash = 'case-2'")
    assert "ping" in browser.text("#case-2 .tree")
