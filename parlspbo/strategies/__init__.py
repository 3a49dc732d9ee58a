"""Private. One file a strategy; `registry` lists them."""
