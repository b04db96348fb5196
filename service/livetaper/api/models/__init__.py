"""The shapes of replies and messages, for the schema. Nothing is sent through them."""
