"""How fits of format 2 join their components into clusters."""
