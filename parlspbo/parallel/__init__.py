"""Private. Shared memory, worker processes, their coordinator and cluster islands."""
