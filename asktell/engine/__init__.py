"""What every solver shares: ids, budget, known points and replay. No I/O happens here."""
