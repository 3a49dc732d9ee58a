"""Private. Batch evaluation on the CPU or a GPU, behind one interface."""
