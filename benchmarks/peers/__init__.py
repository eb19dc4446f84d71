"""Other samplers on our events, or on our likelihood."""
