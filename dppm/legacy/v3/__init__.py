"""How fits of format 3 refit a mixture to each stored partition."""
