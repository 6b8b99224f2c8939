"""What a user describes: the lab file, the device file, subscribers, and where each service listens."""
