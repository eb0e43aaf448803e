"""The documents that cross the wire: specs, jobs and results."""
