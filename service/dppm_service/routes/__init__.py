"""The JSON and CSV routes."""
