"""`DCC`: Engle's recursion over variance models of returns, and its scenarios."""
