"""What the answer must respect. Each constraint turns one contest into another."""
