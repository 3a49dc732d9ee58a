"""Private. The form that the search reads, and the way there from a problem and back."""
