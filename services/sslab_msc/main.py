"""The MSC's entry point."""

import asyncio

from sslab.config.wiring import Address
from sslab.net.clock import LoopTimers
from sslab.net.ports import binding
from sslab.service.node import Node
from sslab_msc.exchange import Exchange
from sslab_msc.profiles import Profiles
from sslab_msc.records import MIGRATIONS, Records
from sslab_msc.rpc import MobileServicer
from sslab_msc.security import Vectors
from sslab_msc.supplementary import Supplementary
from sslab_msc.wire import AInterface


async def start(node: Node) -> None:
    await node.database.migrate("msc", MIGRATIONS)
    records, timers = Records(node.database), LoopTimers()
    node.exits.callback(timers.close)
    supplementary = Supplementary(node.directory, Profiles(node.channel("xcap")), records)
    exchange = Exchange(
        node.directory, Vectors(node.channel("hss")), records, supplementary, node.tap, timers
    )
    node.directory.follower.on_removal(exchange.remove)
    node.offer(MobileServicer(exchange))
    interface = AInterface(exchange, node.tracer)
    address = Address(node.lab.bind, node.lab.ports.a_interface)
    with binding("a_interface", address):
        server = await asyncio.start_server(interface.serve, *address)
    node.exits.callback(interface.close)
    node.exits.callback(server.close)
