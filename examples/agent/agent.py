#!/usr/bin/env python3
"""An agent that runs a control command beside a remote device: agent.py [--listen HOST:PORT] COMMAND..."""

import argparse
import asyncio
import signal
from pathlib import Path

import grpc
from google.protobuf.json_format import MessageToDict

from sslab.v1 import device_pb2 as pb
from sslab.v1 import device_pb2_grpc
from sslab_devices.actions import DeviceError, Unsupported
from sslab_devices.drivers.program import Program


class UpperTester(device_pb2_grpc.UpperTesterServiceServicer):
    def __init__(self, program, lacks):
        self.program = program
        self.lacks = lacks

    async def GetCapabilities(self, request, context):
        return pb.GetCapabilitiesResponse(ics=dict.fromkeys(self.lacks, False))

    async def Perform(self, request, context):
        if not (action := request.action.WhichOneof("kind")):
            return pb.PerformResponse(outcome=pb.ACTION_OUTCOME_NOT_SUPPORTED)
        arguments = MessageToDict(getattr(request.action, action), preserving_proto_field_name=True)
        try:
            # Put your own way of driving the device here.
            shown = await self.program.run(
                {**request.network, "action": action, "case": request.case_id, **arguments}, action
            )
        except Unsupported:
            return pb.PerformResponse(outcome=pb.ACTION_OUTCOME_NOT_SUPPORTED)
        except DeviceError as error:
            return pb.PerformResponse(outcome=pb.ACTION_OUTCOME_FAILED, shown=str(error))
        return pb.PerformResponse(outcome=pb.ACTION_OUTCOME_DONE, shown=shown)


async def serve(options):
    # The runner's deadline cancels a call long before this timeout, which kills the command.
    program = Program(options.command, Path.cwd(), timeout=3600)
    server = grpc.aio.server(options=[("grpc.so_reuseport", 0), ("grpc.max_receive_message_length", 8192)])
    device_pb2_grpc.add_UpperTesterServiceServicer_to_server(UpperTester(program, options.lacks), server)
    try:
        port = server.add_insecure_port(options.listen)
    except RuntimeError:
        raise SystemExit(f"cannot listen on {options.listen}; give another --listen HOST:PORT") from None
    await server.start()
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    print(f"listening on {options.listen.rpartition(':')[0]}:{port}", flush=True)
    await stop.wait()
    await server.stop(None)
    await program.close()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--listen", default="127.0.0.1:50070", metavar="HOST:PORT")
    parser.add_argument("--lacks", action="append", default=[], metavar="ICS_KEY")
    parser.add_argument("command", nargs="+")
    asyncio.run(serve(parser.parse_args()))
