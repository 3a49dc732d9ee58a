"""Private. Linear relaxations, and what is done with their solutions."""
