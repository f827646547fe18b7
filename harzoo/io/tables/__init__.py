"""Tables of any origin, and the general guesser of what their columns mean."""
