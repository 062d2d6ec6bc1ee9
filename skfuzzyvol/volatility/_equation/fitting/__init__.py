"""From an equation and its training rows to estimates and their errors."""
