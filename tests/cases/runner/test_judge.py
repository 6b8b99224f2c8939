"""Only a case that made its checks on a whole lab may pass or fail."""

import pytest

from sslab.v1 import collector_pb2 as pb
from sslab_cases.benches.ut import UtBench
from sslab_cases.messages.simservs.rules import (
    INCOMING_BARRING,
    anonymous,
    deactivated,
    incoming_barring,
    rule,
)
from sslab_devices.actions import Activate
from sslab_runner import verdicts
from sslab_runner.catalogue import Case
from sslab_runner.verdicts import Failure
from tests.support.devices import reference


def case_of(procedure):
    return Case("lab/test/case", "a test", UtBench, procedure)


async def checks_nothing(bench):
    pass


async def crashes(bench):
    async with bench.step("1", "crash"):
        raise KeyError("oops")


async def swallows_its_failure(bench):
    try:
        async with bench.step("1", "fail"):
            raise Failure("wrong")
    except Failure:
        pass


async def fails_its_preamble(bench):
    async with bench.preamble("get ready"):
        raise Failure("wrong")


@pytest.mark.parametrize(
    ("procedure", "verdict"),
    [
        (checks_nothing, pb.VERDICT_ERROR),
        (crashes, pb.VERDICT_ERROR),
        (swallows_its_failure, pb.VERDICT_ERROR),
        (fails_its_preamble, pb.VERDICT_INCONCLUSIVE),
    ],
)
async def test_neither_pass_nor_fail(judge, procedure, verdict):
    result = (await judge(case_of(procedure))).result
    assert (result.verdict, result.failed_step) == (verdict, "")


async def test_a_document_that_somebody_else_changed_is_no_pass(judge):
    async def procedure(ut):
        await ut.serve(incoming_barring(rule(anonymous(), deactivated(), allow=False)))
        async with ut.step("1-5b", "the UE only reads"):
            await ut.ask(Activate("icb_anonymous"))
        await ut.serve(incoming_barring(rule(anonymous(), allow=False)))
        async with ut.step("6", "the document is right"):
            await ut.expect_rule(INCOMING_BARRING, when=anonymous(), allow=False)

    result = (await judge(case_of(procedure), reference(faults=["only_reads"]))).result
    assert (result.verdict, "not by a request of the device" in result.reason) == (
        pb.VERDICT_INCONCLUSIVE,
        True,
    )


@pytest.mark.parametrize(("fails", "ending"), [(False, ("inconclusive", None)), (True, ("fail", "2"))])
async def test_a_case_goes_on_after_an_unobserved_step(judge, fails, ending):
    async def procedure(bench):
        async with bench.step("1", "look"):
            raise verdicts.Unobserved("nobody saw it")
        async with bench.step("2", "go on"):
            if fails:
                raise Failure("wrong")

    report = await judge(case_of(procedure))
    assert (report.verdict, report.failed_step) == ending
    first = report.result.steps[-2]
    assert (first.verdict, first.detail) == (pb.VERDICT_INCONCLUSIVE, "nobody saw it")
