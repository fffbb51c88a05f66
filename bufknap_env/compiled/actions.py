"""The numbers of the sequential mode's actions, for kernels. Python code uses `Action`."""

ACCEPT, REJECT, FIRST_EVICTION = range(3)
