"""One interface for γ(L), and one module per method."""
