"""Jobs and datasets in Redis, and the messages that call workers to them."""
