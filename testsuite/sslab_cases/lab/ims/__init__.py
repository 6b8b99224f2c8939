"""The lab/ims cases: registration, calls and IPsec."""
