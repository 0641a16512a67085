"""A link owns one transport: queue, deadlines, retries, resynchronisation and reconnection."""
