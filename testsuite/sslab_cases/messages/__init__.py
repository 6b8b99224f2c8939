"""How the cases read messages, and what they expect of them."""
