"""Drivers make an outside device act: by a command, an agent, AT commands or an operator."""
