"""From a table and a spec to a fit, as pure and resumable steps."""
