"""Recording a poller's readings to CSV or JSON Lines."""
