"""The C-Control Station: its terminals, its stand-by protocol, and that of our I/O agent."""
