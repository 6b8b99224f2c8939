"""Sockets and the event loop: gRPC, HTTP, SIP and IPsec, and who may connect."""
