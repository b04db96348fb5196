"""REST and websocket."""
