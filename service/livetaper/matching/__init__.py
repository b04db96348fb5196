"""When a recording was made, from its mains frequency and a reference."""
