"""What every service is built from: its node, database, change notices, tap, and HTTP and SIP sides."""
