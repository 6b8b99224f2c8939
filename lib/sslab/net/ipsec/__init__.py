"""IMS security on the event loop: ESP in user space, under a SIP shell."""
