"""The HTTP API, the metrics and the page. They need the extra `serve`."""
