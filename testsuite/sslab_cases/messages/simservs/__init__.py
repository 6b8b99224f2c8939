"""What the cases put in a simservs document, and what they expect to find in one."""
