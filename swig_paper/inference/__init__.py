"""From an event to a result, with any configuration."""
