"""Makes a case of a CUG row, which runs the row's flow over SIP on an application server."""

from sslab_cases.benches.server import ServerBench
from sslab_cases.messages.cug_rows import CFNR, CFNRC, Conference, Diverted, Originating, Row, Terminating
from sslab_cases.procedures.cug_calls import conference, originating, terminating
from sslab_cases.procedures.cug_diversion import diverted
from sslab_runner.catalogue import Case


def server_case(id: str, row: Row) -> Case:
    async def procedure(bench: ServerBench) -> None:
        await bench.attach(row)
        match row:
            case Originating():
                await originating(bench, row)
            case Terminating():
                await terminating(bench, row)
            case Conference():
                await conference(bench, row)
            case Diverted():
                await diverted(bench, row)
        await bench.conclude()

    slow = isinstance(row, Diverted) and row.service in (CFNR, CFNRC)
    return Case(id, row.title, ServerBench, procedure, row.pics, row.notes, slow)
