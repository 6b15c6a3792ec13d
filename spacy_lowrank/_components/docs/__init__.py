"""From Docs to the arrays that models work on, and back."""
