"""Private. One solve: its options, the checked incumbent, the result, its report and plot."""
