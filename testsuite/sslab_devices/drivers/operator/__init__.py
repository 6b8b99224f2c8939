"""A person at the device, prompted in the terminal or on the lab's web page."""
